"""A mock GitHub, on loopback."""

import json
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs

from readme_site import serve


class GitHub(BaseHTTPRequestHandler):
    """The authorization code lists the person's emails, with commas between them.

    The first is the primary one, and a question mark goes before each that is unverified.
    """

    def reply(self, content):
        self.send_response(200)
        self.send_header("content-type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["content-length"])).decode())
        self.reply({"access_token": form["code"][0]})

    def do_GET(self):
        addresses = [
            {"email": email.lstrip("?"), "verified": email[0] != "?", "primary": index == 0}
            for index, email in enumerate(self.headers["authorization"].split()[1].split(","))
        ]
        email = addresses[0]["email"]
        profile = {"id": email, "login": "octocat", "name": "Mona Lisa", "email": email}
        self.reply(addresses if "emails" in self.path else profile)

    def log_message(self, *_):
        pass


PROVIDER = serve(HTTPServer(("127.0.0.1", 0), GitHub))

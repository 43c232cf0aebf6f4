"""A mock GitHub, on loopback."""

import json
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs

from readme_site import serve


class GitHub(BaseHTTPRequestHandler):
    """The authorization code is the person's email."""

    def reply(self, content):
        self.send_response(200)
        self.send_header("content-type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["content-length"])).decode())
        self.reply({"access_token": form["code"][0]})

    def do_GET(self):
        email = self.headers["authorization"].split()[1]
        address = {"email": email, "verified": True, "primary": True}
        self.reply([address] if "emails" in self.path else {"id": email, "login": "x", **address})

    def log_message(self, *_):
        pass


PROVIDER = serve(HTTPServer(("127.0.0.1", 0), GitHub))

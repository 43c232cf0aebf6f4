"""Follows the package's README in a project that `startproject` has just made."""

import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import django
import psycopg

README = (Path(__file__).parents[3] / "integrations/django-allauth/README.md").read_text()
VISIT = """
from django.test import Client
for name in ["ok", "odd", "bad"]:
    fields = {"username": name, "email": f"a@{name}.example", "password1": "correct horse"}
    page = Client(SERVER_NAME="localhost").post("/accounts/signup/", fields, follow=True)
    print("visit", name, page.status_code, page.request["PATH_INFO"], b"Public." in page.content)
"""


def blocks(start: str) -> list[str]:
    return re.findall(f"```{start}\n(.*?)```", README, re.DOTALL)


def settings_to_add() -> str:
    adapters, allauths = blocks("python\n# settings.py")
    mail = re.findall(r"`(EMAIL_BACKEND = .*?)`", README) if django.VERSION < (6, 1) else []
    return "\n".join([allauths, *mail, adapters])


class ReadmeTest(unittest.TestCase):
    def python(self, *words: str) -> str:
        command = [sys.executable, "-B", *words]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stdout

    def append(self, name: str, text: str) -> None:
        with (self.folder / "mysite" / name).open("a") as file:
            file.write(f"\n{text}")

    def test_it_works_as_written(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.python("-m", "django", "startproject", "mysite", ".")
        self.append("settings.py", settings_to_add())
        self.append("urls.py", *blocks("python\n# urls.py"))
        with psycopg.connect(autocommit=True) as server:
            server.execute("create role mysite login")
            server.execute("create database mysite owner mysite")
        with psycopg.connect(dbname="mysite") as database:
            database.execute(*blocks("sql"))
            database.execute("""insert into gate.rules (name, condition, action, public_message) values
                ('bad', 'emailDomain == "bad.example"', 'reject', 'Public.'),
                ('odd', 'emailDomain == "odd.example"', 'restrict', 'Public.')""")
        for command in re.findall(r"^python (manage\.py \w+)", README, re.MULTILINE):
            self.python(*command.split())
        self.python("manage.py", "check", "--fail-level", "WARNING")
        visits = re.findall(
            "^visit (.*)", self.python("manage.py", "shell", "-c", VISIT), re.MULTILINE
        )
        expected = [
            "ok 200 /accounts/email/ False",
            "odd 403 /accounts/login/ True",
            "bad 200 /accounts/signup/ True",
        ]
        self.assertEqual(visits, expected)

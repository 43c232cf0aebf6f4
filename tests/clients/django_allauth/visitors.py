"""Who uses a site: a browser, and an admin in SQL."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import parse_qs, urlparse

import psycopg
import requests
from django.contrib.auth import get_user_model
from django.core import mail
from django.core.management import call_command
from django.test import override_settings

database = psycopg.connect(autocommit=True)


def value(sql, *values):
    cursor = database.execute(sql, values or None)
    row = cursor.description and cursor.fetchone()
    return row[0] if row else None


def stored(user):
    return value("select to_jsonb(users) from gate.users where id = gate.user_id(%s)", str(user.pk))


def act(verb: str, user: Any) -> None:
    value(f"select gate.{verb}_user(gate.user_id(%s))", str(user.pk))


@contextmanager
def configured(name: str, setting: str) -> Iterator[None]:
    """Changes one of the extension's settings for the length of a block or a test."""
    value("select gate.configure(%s, %s)", name, setting)
    try:
        yield
    finally:
        value("select gate.configure(%s, null)", name)


def ban_a_former_user(email: str) -> None:
    user = get_user_model().objects.create_user(email, email)
    act("ban", user)
    user.delete()


def set_up():
    value("""create role app login in role gate_auth; grant create on schema public to app;
        insert into gate.rules (name, condition, action, public_message, internal_message) values
            ('bad', 'emailDomain == "bad.example" || phone.startsWith("+7") || has(signals.bot)', 'reject', 'Not you.', 'secret'),
            ('invited', 'hasInvite', 'allow', null, null),
            ('odd', 'emailDomain == "odd.example" || phone.startsWith("+64")', 'restrict', 'Soon.', 'secret')""")
    call_command("migrate", verbosity=0)


class Visitor(requests.Session):
    #: The site's address, which a subclass gives.
    url = ""

    def __init__(self, **headers):
        super().__init__()
        self.trust_env = False
        self.headers.update({"X-Forwarded-For": "192.0.2.1", **headers})

    def me(self, **query):
        return self.get(f"{self.url}/me", params=query).json()

    def submit(self, page, **fields):
        self.get(f"{self.url}/accounts/login/")
        token = self.cookies.get("csrftoken")
        return self.post(f"{self.url}/accounts/{page}/", {**fields, "csrfmiddlewaretoken": token})

    def password(self, email, code=""):
        return self.submit("signup", email=email, password1="correct horse", invite_code=code)

    def otp(self, email, code=""):
        return self.submit("signup", email=email, invite_code=code)

    def oauth(self, email, code="", process="login"):
        self.me(remember=code)
        start = f"{self.url}/accounts/github/login/?process={process}"
        consent = self.get(start, allow_redirects=False).headers["location"]
        state = parse_qs(urlparse(consent).query)["state"]
        return self.get(
            f"{self.url}/accounts/github/login/callback/", params={"code": email, "state": state}
        )

    def oauth_with_form(self, email, code="", providers_email=None):
        with override_settings(SOCIALACCOUNT_AUTO_SIGNUP=False):
            self.oauth(providers_email or email)
            return self.submit("3rdparty/signup", email=email, invite_code=code)

    def headless(self, email, code=""):
        self.get(f"{self.url}/accounts/login/")
        fields = {"email": email, "password": "correct horse", "invite_code": code}
        headers = {"X-CSRFToken": self.cookies.get("csrftoken")}
        return self.post(f"{self.url}/api/browser/v1/auth/signup", json=fields, headers=headers)

    def follow_mail(self):
        return self.get(re.search(r"http://\S+confirm-email\S+", mail.outbox[-1].body)[0])

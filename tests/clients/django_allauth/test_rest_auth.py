"""A site whose clients sign up and in through dj-rest-auth, and which has django-axes."""

import unittest
from importlib import import_module
from unittest import mock

from django.contrib.auth import get_user_model
from django.core import mail
from django.db import connections
from django.test import override_settings
from github import PROVIDER
from readme_site import start, usual_settings
from requests import Response
from visitors import Visitor, act, ban_a_former_user, configured, set_up, stored, value

chosen = usual_settings(PROVIDER) | {
    "ROOT_URLCONF": "rest_auth_pages",
    "SECRET_KEY": "guards nothing, but is long enough for a JWT",
    "REST_AUTH": {"USE_JWT": True, "JWT_AUTH_COOKIE": "jwt", "JWT_AUTH_HTTPONLY": False},
    "REST_FRAMEWORK": {"DEFAULT_AUTHENTICATION_CLASSES": ["rest_auth_cookies.Authentication"]},
    "SIMPLE_JWT": {"USER_AUTHENTICATION_RULE": "signup_gate.rest.simple_jwt_rule"},
}
chosen["INSTALLED_APPS"] += [
    "rest_framework",
    "rest_framework.authtoken",
    "dj_rest_auth",
    "dj_rest_auth.registration",
    "axes",
]
chosen["MIDDLEWARE"] += ["axes.middleware.AxesMiddleware"]
chosen["AUTHENTICATION_BACKENDS"].insert(0, "axes.backends.AxesStandaloneBackend")
URL = start(chosen)
User = get_user_model()
setUpModule = set_up
PASSWORD = "correct horse"
REJECTION = (400, {"non_field_errors": ["Not you."]})
RESTRICTION = {"detail": "Soon.", "code": "restricted_by_administrator"}


class App(Visitor):
    url = URL

    def call(self, path: str, **fields: object) -> Response:
        return self.post(f"{URL}/rest/{path}/", json=fields, allow_redirects=False)

    def register(self, email: str, **fields: object) -> Response:
        passwords = {"password1": PASSWORD, "password2": PASSWORD}
        return self.call("registration", username=email, email=email, **passwords, **fields)

    def github(self, emails: str, **fields: object) -> Response:
        return self.call("github", access_token=emails, **fields)


def answer(reply: Response) -> tuple[int, object]:
    is_json = reply.headers["content-type"] == "application/json"
    return reply.status_code, reply.json() if is_json else reply.text


def email_behind(reply: Response) -> str | None:
    """Returns the email of the user whom the reply's JWT lets in."""
    app = App(Authorization=f"Bearer {reply.json().get('access')}")
    return app.get(f"{URL}/rest/user/").json().get("email")


def with_a_restricted_users_cookie(email: str) -> App:
    app = App()
    app.register(email)
    app.call("login", email=email, password=PASSWORD)
    act("restrict", User.objects.get(email=email))
    return app


class RejectionTest(unittest.TestCase):
    def assert_rejected(self, reply: Response, email: str) -> None:
        self.assertFalse(User.objects.filter(email=email).exists())
        self.assertEqual(answer(reply), REJECTION)

    def test_a_rejected_registration_is_a_400_with_the_public_message(self) -> None:
        self.assert_rejected(App().register("a@bad.example"), "a@bad.example")

    @override_settings(ROOT_URLCONF="rest_auth_api_only")
    def test_a_rejection_needs_none_of_allauths_pages(self) -> None:
        self.assert_rejected(App().register("b@bad.example"), "b@bad.example")

    def test_a_rejected_sign_up_by_a_provider_makes_no_user(self) -> None:
        self.assert_rejected(App().github("c@bad.example"), "c@bad.example")

    @override_settings(SOCIALACCOUNT_AUTO_SIGNUP=False)
    def test_the_rules_are_asked_where_dj_rest_auth_skips_allauths_form(self) -> None:
        # On this path dj-rest-auth fails if the provider's username is taken.
        User.objects.filter(username="octocat").update(username="renamed")
        self.assert_rejected(App().github("d@bad.example"), "d@bad.example")
        self.assertEqual(answer(App().github("d@odd.example")), (403, RESTRICTION))

    @override_settings(SOCIALACCOUNT_ADAPTER="own_adapters.AsksForConsent")
    def test_the_rules_are_asked_where_dj_rest_auth_ignores_the_adapters_response(self) -> None:
        User.objects.filter(username="octocat").update(username="renamed too")
        self.assert_rejected(App().github("o@bad.example"), "o@bad.example")
        ban_a_former_user("o2@ok.example")
        self.assertEqual(App().github("o@ok.example,o2@ok.example").status_code, 400)
        self.assertEqual(answer(App().github("o@odd.example")), (403, RESTRICTION))

    def test_a_providers_account_with_a_banned_address_is_not_linked(self) -> None:
        ban_a_former_user("gone@ok.example")
        app = App()
        app.headers["Authorization"] = f"Bearer {app.register('e@ok.example').json()['access']}"
        reply = app.call("github/connect", access_token="gone@ok.example")
        self.assertEqual(reply.status_code, 400)
        self.assertFalse(User.objects.get(email="e@ok.example").socialaccount_set.exists())


class InvitationTest(unittest.TestCase):
    def test_a_registration_takes_a_code(self) -> None:
        reply = App().register("f@odd.example", invite_code=value("select gate.create_invite()"))
        self.assertIsNone(stored(User.objects.get(email="f@odd.example"))["restricted_at"])
        self.assertEqual(email_behind(reply), "f@odd.example")

    def test_a_sign_up_by_a_provider_takes_a_code(self) -> None:
        reply = App().github("g@odd.example", invite_code=value("select gate.create_invite()"))
        self.assertEqual(email_behind(reply), "g@odd.example")

    @configured("default_action", "restrict")
    def test_a_user_who_waits_redeems_a_code_through_their_provider(self) -> None:
        for code in ["", "a guess"]:
            self.assertEqual(App().github("p@ok.example", invite_code=code).status_code, 403)
        reply = App().github("p@ok.example", invite_code=value("select gate.create_invite()"))
        self.assertEqual(email_behind(reply), "p@ok.example")

    @configured("default_action", "restrict")
    def test_a_user_who_waits_redeems_a_code_with_their_password(self) -> None:
        App().register("q@ok.example")
        code = value("select gate.create_invite()")
        reply = App().call("login", email="q@ok.example", password=PASSWORD, invite_code=code)
        self.assertEqual(email_behind(reply), "q@ok.example")

    def test_a_later_code_lifts_no_rules_restriction(self) -> None:
        App().github("r@odd.example")
        reply = App().github("r@odd.example", invite_code=value("select gate.create_invite()"))
        self.assertEqual(answer(reply), (403, RESTRICTION))

    def test_a_code_that_is_no_text_is_just_a_wrong_code(self) -> None:
        reply = App().register("h@odd.example", invite_code={"a": ["\0"]})
        self.assertEqual(answer(reply), (201, RESTRICTION))

    def test_a_body_that_is_no_object_is_a_400(self) -> None:
        self.assertEqual(App().post(f"{URL}/rest/registration/", json=[1]).status_code, 400)


class RestrictionTest(unittest.TestCase):
    def test_a_restricted_registration_gets_no_jwt(self) -> None:
        app = App()
        self.assertEqual(answer(app.register("i@odd.example")), (201, RESTRICTION))
        self.assertFalse(app.call("login", email="i@odd.example", password=PASSWORD).ok)
        act("approve", User.objects.get(email="i@odd.example"))
        reply = app.call("login", email="i@odd.example", password=PASSWORD)
        self.assertEqual(email_behind(reply), "i@odd.example")

    def test_a_restricted_user_of_a_provider_gets_no_jwt(self) -> None:
        for _ in ["signing up", "signing in"]:
            app = App()
            self.assertEqual(answer(app.github("j@odd.example")), (403, RESTRICTION))
            self.assertNotIn("jwt", app.cookies)

    def test_a_restricted_user_gets_no_key_on_a_site_without_jwts(self) -> None:
        rest_auth = import_module("dj_rest_auth.app_settings").api_settings
        with mock.patch.object(rest_auth, "USE_JWT", False):
            self.assertEqual(answer(App().register("k@odd.example")), (201, RESTRICTION))
            self.assertEqual(answer(App().github("k2@odd.example")), (403, RESTRICTION))
            self.assertIn("key", App().github("k@ok.example").json())

    def test_a_restricted_user_is_kept_where_each_request_is_a_transaction(self) -> None:
        with mock.patch.dict(connections.settings["default"], ATOMIC_REQUESTS=True):
            App().register("l@odd.example")
            App().github("l2@odd.example")
        waiting = "select count(*) from gate.review_queue where email ~ '^l2?@'"
        self.assertEqual(value(waiting), 2)

    @configured("require_verified_email", "on")
    def test_an_unverified_user_gets_the_mail_and_no_jwt(self) -> None:
        reply = App().register("m@ok.example")
        self.assertEqual(reply.json().get("code"), "email_not_verified")
        self.assertEqual(mail.outbox[-1].to, ["m@ok.example"])

    def test_a_later_ban_stops_the_jwt_and_its_refresh(self) -> None:
        reply = App().register("n@ok.example")
        self.assertEqual(email_behind(reply), "n@ok.example")
        act("ban", User.objects.get(email="n@ok.example"))
        self.assertIsNone(email_behind(reply))
        refreshed = App().call("token/refresh", refresh=reply.json()["refresh"])
        self.assertEqual(refreshed.status_code, 401)

    def test_a_restricted_users_password_is_no_failure_and_gets_the_message(self) -> None:
        App().register("s@odd.example")
        self.addCleanup(value, "delete from axes_accessattempt")
        for _ in range(4):
            app = App()
            reply = app.call("login", email="s@odd.example", password=PASSWORD)
            self.assertEqual(answer(reply), (403, RESTRICTION))
            self.assertFalse(app.cookies)
        self.assertEqual(value("select count(*) from axes_accessattempt"), 0)
        self.assertEqual(app.call("login", email="s@odd.example", password="no").status_code, 400)
        self.assertEqual(value("select count(*) from axes_accessattempt"), 1)

    def test_a_restricted_user_can_sign_out(self) -> None:
        app = with_a_restricted_users_cookie("t@ok.example")
        self.assertEqual(app.call("logout").status_code, 200)
        self.assertNotIn("jwt", app.cookies)

    def test_a_restricted_users_cookie_does_not_stop_the_next_person(self) -> None:
        App().register("u2@ok.example")
        app = with_a_restricted_users_cookie("u@ok.example")
        reply = app.call("login", email="u2@ok.example", password=PASSWORD)
        self.assertEqual(email_behind(reply), "u2@ok.example")

    def test_a_view_for_members_tells_a_restricted_user_why_whatever_class_is_next(self) -> None:
        app = with_a_restricted_users_cookie("v@ok.example")
        view = import_module("dj_rest_auth.views").UserDetailsView
        unguarded = import_module("dj_rest_auth.jwt_auth").JWTCookieAuthentication
        classes = [*view.authentication_classes, unguarded]
        with mock.patch.object(view, "authentication_classes", classes):
            reply = app.get(f"{URL}/rest/user/")
        self.assertEqual(answer(reply), (401, {"detail": "This account is restricted."}))

    def test_verifying_a_token_does_not_look_at_its_user(self) -> None:
        token = with_a_restricted_users_cookie("w@ok.example").cookies["jwt"]
        self.assertEqual(App().call("token/verify", token=token).status_code, 200)

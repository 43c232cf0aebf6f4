"""allauth's less common ways in: other credentials, stale rows, and other set-ups."""

import io
import re
import unittest
from importlib import import_module
from unittest import mock
from urllib.parse import parse_qs, urlparse

import psycopg
import signup_gate
from commands import manage, python
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from django.contrib.auth import get_user_model
from django.core import checks, mail
from django.core.exceptions import ImproperlyConfigured
from django.core.management import call_command
from django.db import connection, transaction
from django.db.models.signals import pre_save
from django.http import HttpRequest
from django.test import override_settings
from github import PROVIDER
from psycopg.types.json import Jsonb
from readme_site import start, usual_settings
from visitors import Visitor, act, ban_a_former_user, set_up, stored, value

chosen = usual_settings(PROVIDER) | {
    "ROOT_URLCONF": "api_pages",
    "SIGNUP_GATE_FACTS": "api_pages.facts",
    "HEADLESS_JWT_ALGORITHM": "HS256",
    "IDP_OIDC_PRIVATE_KEY": rsa.generate_private_key(65537, 2048)
    .private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    .decode(),
    "SIMPLE_JWT": {"USER_AUTHENTICATION_RULE": "signup_gate.rest.simple_jwt_rule"},
    "SECRET_KEY": "guards nothing, but is long enough for a JWT",
    "REST_FRAMEWORK": {
        "DEFAULT_AUTHENTICATION_CLASSES": [
            "rest_framework.authentication.BasicAuthentication",
            "signup_gate.rest.TokenAuthentication",
            "allauth.idp.oidc.contrib.rest_framework.authentication.TokenAuthentication",
        ]
    },
}
chosen["INSTALLED_APPS"] += ["rest_framework", "rest_framework.authtoken", "allauth.idp.oidc"]
chosen["MIDDLEWARE"] += ["signup_gate.middleware.RestrictedPageMiddleware"]
URL = start(chosen)
User = get_user_model()
setUpModule = set_up
JWT = "allauth.headless.tokens.strategies.jwt.JWTTokenStrategy"


class Browser(Visitor):
    url = URL


def member(email):
    browser = Browser()
    browser.password(email)
    return browser, User.objects.get(email=email)


class RelyingParty:
    """A client of the site's OpenID provider, used from a member's browser."""

    BACK = "https://app.example/back"
    DEVICE = "urn:ietf:params:oauth:grant-type:device_code"

    def __init__(self, browser):
        self.browser = browser
        model = import_module("allauth.idp.oidc.models").Client
        usual = {"scopes": "openid", "redirect_uris": self.BACK, "response_types": "code"}
        self.app = model(
            grant_types="authorization_code\nrefresh_token", skip_consent=True, **usual
        )
        self.app.set_secret("s")
        self.app.save()
        self.device = model.objects.create(type="public", grant_types=self.DEVICE, **usual)

    def call(self, path, **fields):
        return Browser().post(f"{URL}/identity/o/api/{path}", fields)

    def trade(self, grant_type, **fields):
        return self.call(
            "token", grant_type=grant_type, client_id=self.app.id, client_secret="s", **fields
        )

    def code(self):
        query = {
            "client_id": self.app.id,
            "response_type": "code",
            "scope": "openid",
            "redirect_uri": self.BACK,
        }
        reply = self.browser.get(f"{URL}/identity/o/authorize", params=query, allow_redirects=False)
        return parse_qs(urlparse(reply.headers["location"]).query)["code"][0]

    def redeem(self, code):
        return self.trade("authorization_code", code=code, redirect_uri=self.BACK)

    def device_code(self):
        codes = self.call("device/code", client_id=self.device.id, scope="openid").json()
        fields = {"action": "confirm", "csrfmiddlewaretoken": self.browser.cookies["csrftoken"]}
        self.browser.post(f"{URL}/identity/o/device?code={codes['user_code']}", fields)
        return codes["device_code"]

    def poll(self, code):
        return self.call(
            "token", grant_type=self.DEVICE, client_id=self.device.id, device_code=code
        )


class CredentialsTest(unittest.TestCase):
    def test_the_openid_provider_knows_no_restricted_user(self):
        browser, user = member("oz@ok.example")
        party = RelyingParty(browser)
        tokens = party.redeem(party.code()).json()
        bearer = Browser(Authorization=f"Bearer {tokens['access_token']}")
        rounds = [
            (verb, statuses, party.code(), party.device_code())
            for verb, statuses in [("ban", [401, 400, 400, 400]), ("approve", [200] * 4)]
        ]
        for verb, statuses, code, device_code in rounds:
            act(verb, user)
            self.assertEqual(user.email in bearer.get(f"{URL}/who").text, verb == "approve")
            replies = [
                bearer.get(f"{URL}/identity/o/api/userinfo"),
                party.redeem(code),
                party.trade("refresh_token", refresh_token=tokens["refresh_token"]),
                party.poll(device_code),
            ]
            self.assertEqual([reply.status_code for reply in replies], statuses)

    def test_rest_framework_knows_no_restricted_user(self):
        _, user = member("ada@ok.example")
        login = {"username": user.email, "password": "correct horse"}
        token = Browser().post(f"{URL}/api-token", login).json()["token"]
        for verb, is_free in [("ban", False), ("approve", True)]:
            act(verb, user)
            replies = [
                Browser().get(f"{URL}/who", auth=tuple(login.values())),
                Browser(Authorization=f"Token {token}").get(f"{URL}/who"),
                Browser().post(f"{URL}/api-token", login),
            ]
            self.assertEqual([reply.ok for reply in replies], [is_free] * 3)

    def test_simple_jwt_refreshes_no_restricted_users_token(self):
        _, user = member("sy@ok.example")
        tokens = Browser().post(f"{URL}/jwt", {"username": user.email, "password": "correct horse"})
        for verb, status in [("ban", 401), ("approve", 200)]:
            act(verb, user)
            self.assertEqual(
                Browser().post(f"{URL}/jwt/refresh", tokens.json()).status_code, status
            )

    @override_settings(HEADLESS_TOKEN_STRATEGY=JWT)
    def test_a_restricted_user_gets_no_jwt(self):
        def call(path, **fields):
            return Browser().post(f"{URL}/api/app/v1/{path}", json=fields)

        login = {"email": "bo@ok.example", "password": "correct horse"}
        refresh_token = call("auth/signup", **login).json()["meta"]["refresh_token"]
        act("ban", User.objects.get(email=login["email"]))
        for reply in [
            call("auth/login", **login),
            call("tokens/refresh", refresh_token=refresh_token),
            call("auth/signup", **login | {"email": "bo@odd.example"}),
        ]:
            self.assertIn(reply.status_code, [400, 401])
            self.assertNotIn("access_token", reply.text)

    def test_a_restricted_user_gets_a_session_token_that_opens_nothing(self):
        login = {"email": "vi@odd.example", "password": "correct horse"}
        for path in ["signup", "login"]:
            reply = Browser().post(f"{URL}/api/app/v1/auth/{path}", json=login)
            app = Browser(**{"X-Session-Token": reply.json()["meta"]["session_token"]})
            later = app.get(f"{URL}/api/app/v1/auth/session")
            self.assertEqual([reply.status_code, later.status_code], [200, 401])

    def test_a_password_reset_revokes_tokens(self):
        browser, user = member("cy@ok.example")
        token, other = browser.me()["token"], Browser()
        self.assertIsNotNone(value("select gate.verify_token(%s)", token))
        party = RelyingParty(browser)
        refresh_token = party.redeem(party.code()).json()["refresh_token"]
        other.submit("password/reset", email=user.email)
        form = other.get(re.search(r"http://\S+/key/\S+", mail.outbox[-1].body)[0]).url
        page = form.removeprefix(f"{URL}/accounts/").strip("/")
        other.submit(page, password1="another horse", password2="another horse")
        self.assertIsNone(browser.me()["email"])
        self.assertEqual(party.trade("refresh_token", refresh_token=refresh_token).status_code, 400)
        with self.assertRaisesRegex(Exception, "were revoked"):
            value("select gate.verify_token(%s)", token)

    def test_deactivating_a_user_ends_their_tokens(self) -> None:
        browser, user = member("ina@ok.example")
        token, party = browser.me()["token"], RelyingParty(browser)
        tokens = party.redeem(party.code()).json()
        user.is_active = False
        user.save(update_fields=["is_active"])
        bearer = Browser(Authorization=f"Bearer {tokens['access_token']}")
        self.assertEqual(bearer.get(f"{URL}/identity/o/api/userinfo").status_code, 401)
        refreshed = party.trade("refresh_token", refresh_token=tokens["refresh_token"])
        self.assertEqual(refreshed.status_code, 400)
        with self.assertRaisesRegex(Exception, "were revoked"):
            value("select gate.verify_token(%s)", token)

    def test_adopting_ends_the_tokens_of_users_who_were_deactivated_in_bulk(self) -> None:
        browser, user = member("inge@ok.example")
        token = browser.me()["token"]
        User.objects.filter(pk=user.pk).update(is_active=False)
        call_command("signup_gate_adopt", stdout=io.StringIO())
        with self.assertRaisesRegex(Exception, "were revoked"):
            value("select gate.verify_token(%s)", token)

    def test_an_inactive_user_gets_no_token_until_they_are_active_again(self) -> None:
        user = User.objects.create_user("ines", "ines@ok.example", is_active=False)
        with self.assertRaisesRegex(ValueError, "active"):
            signup_gate.issue_token(user)
        user.is_active = True
        user.save()
        claims = value("select gate.verify_token(%s)", signup_gate.issue_token(user))
        self.assertEqual(claims["email"], user.email)

    def test_only_the_save_that_deactivates_a_user_is_audited(self) -> None:
        user = User.objects.create_user("inga", "inga@ok.example")
        before = value("select count(*) from gate.audit_log")
        user.is_active = False
        for _ in range(3):
            user.save()
        self.assertEqual(value("select count(*) from gate.audit_log"), before + 1)

    def test_an_inactive_user_is_granted_nothing_until_they_are_active_again(self) -> None:
        browser, user = member("ivo@ok.example")
        browser.follow_mail()
        for is_active, reason in [(False, "inactive"), (True, None)]:
            user.is_active = is_active
            user.save()
            self.assertEqual(signup_gate.claim(user, "trial"), signup_gate.Claim(is_active, reason))

    def test_a_held_user_is_told_why(self):
        browser, user = member("di@odd.example")
        value("select gate.restrict_user(gate.user_id(%s), '<b>Soon.', 'secret')", str(user.pk))
        page = browser.get(f"{URL}/accounts/email/")
        self.assertEqual(page.status_code, 403)
        self.assertTrue("&lt;b&gt;Soon." in page.text and "secret" not in page.text, page.text)
        self.assertEqual(Browser().get(f"{URL}/accounts/login/").status_code, 200)


class ContactsTest(unittest.TestCase):
    def test_an_address_that_another_account_has_is_no_error_and_does_not_touch_it(self):
        owner, user = member("ed@ok.example")
        owner.follow_mail()
        browser, _ = member("eve@ok.example")
        for action in ["action_add", "action_primary"]:
            page = browser.submit("email", email=user.email, **{action: ""})
            self.assertEqual(page.status_code, 200)
        self.assertEqual(owner.me()["email"], user.email)
        self.assertTrue(stored(user)["email_verified"])

    def test_a_hold_goes_to_its_own_attempt(self):
        rule = """insert into gate.rules (name, condition, action)
            values ('scored', 'riskScores.bot == 50', 'restrict')"""
        value(rule)
        stranger = {"user": {"email": "gus@ok.example"}, "metadata": {"risk_scores": {"bot": 50}}}

        def interrupt(**_):
            value("select gate.hook_evaluate_signup(%s)", Jsonb(stranger))

        pre_save.connect(interrupt, sender=User)
        browser, _ = member("gus@ok.example")
        pre_save.disconnect(interrupt, sender=User)
        self.assertEqual(browser.me()["email"], "gus@ok.example")

    @override_settings(
        ACCOUNT_EMAIL_VERIFICATION="mandatory", ACCOUNT_EMAIL_VERIFICATION_BY_CODE_ENABLED=True
    )
    def test_no_code_is_mailed_to_a_refused_address(self):
        browser = Browser()
        browser.oauth("hal@ok.example")
        before = len(getattr(mail, "outbox", []))
        self.assertIn(
            "Not you.", browser.submit("email", email="h@bad.example", action_add="").text
        )
        self.assertEqual(len(getattr(mail, "outbox", [])), before)

    @override_settings(
        ACCOUNT_EMAIL_VERIFICATION="mandatory",
        ACCOUNT_EMAIL_VERIFICATION_BY_CODE_ENABLED=True,
        ACCOUNT_EMAIL_VERIFICATION_SUPPORTS_CHANGE=True,
    )
    def test_nor_to_one_that_is_typed_while_verifying(self):
        browser = Browser()
        browser.password("typo@ok.example")
        page = browser.submit("confirm-email", action="change", email="typo@bad.example")
        self.assertIn("Not you.", page.text)
        self.assertEqual(mail.outbox[-1].to, ["typo@ok.example"])

    @override_settings(
        ACCOUNT_ADAPTER="phones.Adapter",
        ACCOUNT_SIGNUP_FIELDS=["phone*", "password1*"],
        ACCOUNT_LOGIN_METHODS={"phone"},
        ACCOUNT_PHONE_VERIFICATION_SUPPORTS_CHANGE=True,
    )
    def test_no_text_goes_to_a_refused_number_that_is_typed_while_verifying(self):
        browser = Browser()
        browser.submit("signup", phone="+12025550100", password1="correct horse")
        page = browser.submit("phone/verify", action="change", phone="+79123456789")
        self.assertEqual(import_module("phones").TEXTED, ["+12025550100"])
        self.assertIn("Not you.", page.text)

    def test_a_code_that_is_no_text_is_just_a_wrong_code(self):
        browser = Browser()
        self.assertEqual(browser.headless("sue@odd.example", "\ud800").status_code, 200)
        self.assertEqual(browser.me(redeem="a\0")["standing"][2], "Soon.")
        browser = Browser()
        browser.oauth("sid@odd.example", "a\0")
        self.assertEqual(browser.me()["standing"][2], "Soon.")

    @override_settings(ACCOUNT_EMAIL_VERIFICATION="mandatory")
    def test_a_remembered_code_is_not_left_for_the_browsers_next_user(self):
        browser, emails = Browser(), ["tam@odd.example", "tom@odd.example"]
        browser.me(remember=value("select gate.create_invite(2)"))
        for email in emails:
            browser.password(email)
        holds = [stored(User.objects.get(email=email))["restricted_at"] for email in emails]
        self.assertEqual([bool(hold) for hold in holds], [False, True])

    def test_a_country_and_risk_scores_reach_the_rules(self):
        value("""insert into gate.rules (name, condition, action, public_message)
            values ('facts', 'countryCode == "AQ" || riskScores.bot > 80', 'reject', 'Far.')""")
        for headers in [{"X-Country": "AQ"}, {"X-Score": "90"}]:
            self.assertIn("Far.", Browser(**headers).password("ida@ok.example").text)


def captcha(request: HttpRequest, email: str) -> dict[str, bool]:
    return {"captcha": "X-Captcha" in request.headers}


class CaptchaTest(unittest.TestCase):
    """Only the request that adds an address has a solved CAPTCHA."""

    def setUp(self) -> None:
        self.enterContext(override_settings(SIGNUP_GATE_SIGNALS=f"{__name__}.captcha"))
        self.add_rule('emailDomain == "relay.example" && !signals.?captcha.orValue(false)')
        self.addCleanup(value, "delete from gate.rules where public_message = 'Prove it.'")

    def add_rule(self, condition: str) -> None:
        rule = """insert into gate.rules (name, condition, action, public_message)
            values (md5(%s), %s, 'reject', 'Prove it.')"""
        value(rule, condition, condition)

    def member_who_adds(self, name: str) -> Browser:
        browser, email = Browser(), f"{name}@relay.example"
        browser.oauth(f"{name}@ok.example")
        self.assertIn("Prove it.", browser.submit("email", email=email, action_add="").text)
        browser.headers["X-Captcha"] = "solved"
        browser.submit("email", email=email, action_add="")
        del browser.headers["X-Captcha"]
        return browser

    @override_settings(ACCOUNT_CHANGE_EMAIL=True)
    def test_the_mailed_link_needs_none_in_any_browser(self) -> None:
        browser = self.member_who_adds("abe")
        Browser().follow_mail()
        self.assertEqual(browser.me()["email"], "abe@relay.example")

    @override_settings(
        ACCOUNT_CHANGE_EMAIL=True,
        ACCOUNT_EMAIL_VERIFICATION="mandatory",
        ACCOUNT_EMAIL_VERIFICATION_BY_CODE_ENABLED=True,
    )
    def test_the_mailed_code_needs_none(self) -> None:
        browser = self.member_who_adds("bea")
        [code] = re.findall(r"^[A-Z0-9-]{6,}$", mail.outbox[-1].body, re.MULTILINE)
        browser.submit("confirm-email", code=code)
        self.assertEqual(browser.me()["email"], "bea@relay.example")

    def test_making_it_primary_needs_none(self) -> None:
        browser = self.member_who_adds("cal")
        browser.follow_mail()
        browser.submit("email", email="cal@relay.example", action_primary="")
        self.assertEqual(browser.me()["email"], "cal@relay.example")

    def test_making_it_primary_needs_no_request(self) -> None:
        browser = self.member_who_adds("dee")
        user = User.objects.get(email="dee@ok.example")
        user.emailaddress_set.get(primary=False).set_as_primary()
        self.assertEqual(browser.me()["email"], "dee@relay.example")

    def test_going_back_to_the_address_of_the_sign_up_needs_none(self) -> None:
        browser = Browser(**{"X-Captcha": "solved"})
        browser.password("eli@relay.example")
        del browser.headers["X-Captcha"]
        browser.submit("email", email="eli@ok.example", action_add="")
        for email in ["eli@ok.example", "eli@relay.example"]:
            browser.submit("email", email=email, action_primary="")
            self.assertEqual(browser.me()["email"], email)

    @override_settings(ACCOUNT_CHANGE_EMAIL=True)
    def test_a_later_rule_or_ban_still_applies(self) -> None:
        browser = self.member_who_adds("flo")
        self.add_rule('email == "flo@relay.example"')
        self.assertIn("Prove it.", browser.follow_mail().text)
        self.assertEqual(browser.me()["email"], "flo@ok.example")
        browser = self.member_who_adds("gil")
        ban_a_former_user("gil@relay.example")
        self.assertIn("was rejected", browser.follow_mail().text)
        self.assertEqual(browser.me()["email"], "gil@ok.example")

    def test_an_address_that_was_removed_needs_a_new_one(self) -> None:
        browser = self.member_who_adds("hob")
        browser.submit("email", email="hob@relay.example", action_remove="")
        page = browser.submit("email", email="hob@relay.example", action_add="")
        self.assertIn("Prove it.", page.text)

    def test_a_site_that_has_not_migrated_still_works(self) -> None:
        call_command("migrate", "signup_gate", "zero", verbosity=0)
        self.addCleanup(call_command, "migrate", verbosity=0)
        browser = self.member_who_adds("ike")
        browser.follow_mail()
        browser.headers["X-Captcha"] = "solved"
        browser.submit("email", email="ike@relay.example", action_primary="")
        self.assertEqual(browser.me()["email"], "ike@relay.example")
        User.objects.get(email="ike@relay.example").delete()

    def test_no_migration_is_missing(self) -> None:
        call_command("makemigrations", "signup_gate", check=True, verbosity=0)


class RowsTest(unittest.TestCase):
    def test_a_rollback_leaves_nothing(self):
        with transaction.atomic():
            user = User.objects.create_user("jo", "jo@ok.example")
            transaction.set_rollback(True)
        self.assertIsNone(stored(user))

    def test_a_reused_id_is_a_newcomers_and_the_ban_stays(self):
        former = User.objects.create_user("kim", "kim@ok.example")
        act("ban", former)
        connection.cursor().execute("delete from auth_user where id = %s", [former.pk])
        user = User.objects.create_user("lee", "lee@ok.example", pk=former.pk)
        self.assertIsNone(stored(user)["restricted_at"])
        self.assertIn("rejected", Browser().password("kim@ok.example").text)

    def test_a_change_that_sent_no_signal_is_found_at_the_next_request(self):
        browser, user = member("max@ok.example")
        User.objects.filter(pk=user.pk).update(email="max@bad.example")
        self.assertEqual(browser.me()["standing"][2], "Not you.")

    def test_pruning_deletes_only_users_who_are_gone(self):
        gone, kept = (User.objects.create_user(name) for name in ["gone", "kept"])
        connection.cursor().execute("delete from auth_user where id = %s", [gone.pk])
        value("update gate.users set created_at = created_at - interval '1 hour'")
        call_command("signup_gate_adopt", prune=True, stdout=io.StringIO())
        self.assertEqual([stored(gone) is None, stored(kept) is None], [True, False])


class SetUpTest(unittest.TestCase):
    def test_a_projects_own_tests_just_run(self):
        value("alter role app createdb")
        before = value("select count(*) from gate.users")
        for second in ["", "1"]:
            status, printed = manage("test", "project", HAS_SECOND_DATABASE=second)
            self.assertTrue(status == 0 and "Ran 2 tests" in printed, printed)
        self.assertEqual(value("select count(*) from gate.users"), before)

    def test_a_projects_own_tests_run_in_parallel_with_a_pool(self) -> None:
        value("alter role app createdb")
        value("create database with_extension is_template true")
        with psycopg.connect(dbname="with_extension") as template:
            template.execute("create extension signup_gate")
        for name in ["", "with_extension"]:
            with self.subTest(template=name):
                words = ["test", "project", "--parallel", "2", "--noinput"]
                status, printed = manage(*words, HAS_POOL="1", TEMPLATE=name)
                self.assertTrue(status == 0 and "Ran 2 tests" in printed, printed)

    def test_migrate_runs_before_the_extension_is_there(self) -> None:
        value("create database unmigrated owner app")
        status, printed = manage("migrate", DATABASE="unmigrated")
        self.assertTrue(status == 0 and "signup_gate.W001" in printed, printed)

    def test_a_missing_extension_fails_at_start_unless_the_adapter_is_off(self):
        value("create database bare")
        status, printed = manage("check", DATABASE="bare")
        self.assertTrue(status == 1 and "create extension signup_gate" in printed, printed)
        self.assertEqual(manage("check", DATABASE="bare", IS_OFF="1")[0], 0)

    def test_a_server_starts_with_its_database_down_but_not_with_a_fault_in_the_set_up(self):
        value("create database plain")
        for kind in ["wsgi", "asgi"]:
            script = ["-m", "project.server", kind]
            status, printed = python(*script, DATABASE="plain")
            self.assertTrue(status == 1 and "create extension signup_gate" in printed, printed)
        status, printed = python(*script, IS_UNGUARDED="1")
        self.assertTrue(status == 1 and "signup_gate.E001" in printed, printed)
        value("alter database plain allow_connections false")
        for environment in [{}, {"DATABASE": "plain"}, {"IS_UNGUARDED": "1", "IS_OFF": "1"}]:
            status, printed = python(*script, **environment)
            self.assertEqual(status, 0, printed)

    @override_settings(SIGNUP_GATE_ENABLED=False)
    def test_it_can_be_turned_off(self):
        self.assertTrue(Browser().headless("off@bad.example").ok)
        self.assertIsNone(stored(User.objects.get(email="off@bad.example")))

    def test_an_openid_provider_that_cannot_be_guarded_is_refused(self):
        oidc = import_module("signup_gate.oidc")
        with mock.patch.object(oidc, "Token", object), self.assertRaises(ImproperlyConfigured):
            oidc.guard()

    def test_an_unguarded_token_class_is_named(self):
        def warnings():
            return [found.msg for found in checks.run_checks() if found.id == "signup_gate.W002"]

        self.assertEqual(warnings(), [])
        unguarded = ["rest_framework.authentication.TokenAuthentication"]
        with override_settings(REST_FRAMEWORK={"DEFAULT_AUTHENTICATION_CLASSES": unguarded}):
            self.assertIn(unguarded[0], warnings()[0])

    def test_so_is_simple_jwts_own_rule(self):
        def is_named():
            return any(found.id == "signup_gate.W003" for found in checks.run_checks())

        self.assertFalse(is_named())
        with override_settings(SIMPLE_JWT={}):
            self.assertTrue(is_named())

    def test_a_site_that_takes_a_blank_email_is_warned(self) -> None:
        def is_warned(**changes: object) -> bool:
            with override_settings(**changes):
                return any(found.id == "signup_gate.W004" for found in checks.run_checks())

        self.assertFalse(is_warned())
        self.assertFalse(is_warned(ACCOUNT_SIGNUP_FIELDS=["phone*", "email"]))
        self.assertTrue(is_warned(ACCOUNT_SIGNUP_FIELDS=["username*", "email", "password1*"]))
        self.assertTrue(is_warned(SOCIALACCOUNT_EMAIL_REQUIRED=False))

    def test_a_server_logs_its_warnings_at_start(self) -> None:
        status, printed = python("-m", "project.server", "wsgi", IS_EMAIL_OPTIONAL="1")
        self.assertTrue(status == 0 and "signup_gate.W004" in printed, printed)

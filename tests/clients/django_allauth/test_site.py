"""A site that uses only what the adapter's first release offered, driven over HTTP."""

import io
import unittest

from django.contrib.auth import get_user_model
from django.core import checks
from django.core.management import call_command
from django.test import override_settings
from github import PROVIDER
from readme_site import start, usual_settings
from visitors import Visitor, set_up, stored, value

URL = start(usual_settings(PROVIDER))
User = get_user_model()
setUpModule = set_up


class Browser(Visitor):
    url = URL


class SiteTest(unittest.TestCase):
    def test_every_way_of_signing_up_is_judged_and_takes_a_code(self):
        methods = {
            "password": "password",
            "otp": "otp",
            "headless": "password",
            "oauth": "oauthgithub",
            "oauth_with_form": "oauthgithub",
        }
        for way, method in methods.items():
            with self.subTest(way):
                before, held, invited = User.objects.count(), Browser(), Browser()
                page = getattr(Browser(), way)(f"{way}@bad.example").text
                self.assertTrue("Not you." in page and "secret" not in page, page)
                logged = "select concat(auth_method, oauth_provider, ' ', host(ip)) from gate.decisions order by id desc"
                self.assertEqual(
                    (User.objects.count(), value(logged)), (before, f"{method} 192.0.2.1")
                )
                getattr(held, way)(f"{way}@odd.example")
                getattr(invited, way)(f"{way}2@odd.example", value("select gate.create_invite()"))
                standing = [f"{way}@odd.example", "restricted_by_administrator", "Soon."]
                self.assertEqual(held.me(), {"email": None, "token": False, "standing": standing})
                self.assertEqual(invited.me()["email"], f"{way}2@odd.example")
        self.assertIn("Not you.", Browser(**{"X-Bot": "1"}).password("bot@ok.example").text)

    def test_the_providers_address_is_judged_as_well_as_the_forms(self):
        before = User.objects.count()
        page = Browser().oauth_with_form("typed@ok.example", providers_email="given@bad.example")
        self.assertIn("Not you.", page.text)
        self.assertEqual(User.objects.count(), before)

    def test_a_phone_is_judged(self):
        fields = {
            "ACCOUNT_SIGNUP_FIELDS": ["phone*", "password1*"],
            "ACCOUNT_LOGIN_METHODS": {"phone"},
        }
        with override_settings(
            ACCOUNT_ADAPTER="phones.Adapter", ACCOUNT_PHONE_VERIFICATION_ENABLED=False, **fields
        ):
            self.assertIn(
                "Not you.",
                Browser().submit("signup", phone="+79123456789", password1="correct horse").text,
            )
            Browser().submit("signup", phone="+64215550100", password1="correct horse")
        self.assertEqual(
            value("select rule_name from gate.users where phone = '+64215550100'"), "odd"
        )

    def test_a_restriction_signs_out_and_approval_needs_no_sign_in(self):
        browser, app = Browser(), Browser()
        browser.password("ada@ok.example")
        login = app.post(
            f"{URL}/api/app/v1/auth/login",
            json={"email": "ada@ok.example", "password": "correct horse"},
        )
        app.headers["X-Session-Token"] = login.json()["meta"]["session_token"]
        user_id = value("select gate.verify_token(%s) ->> 'sub'", browser.me()["token"])
        self.assertEqual(user_id, stored(User.objects.get(email="ada@ok.example"))["id"])
        for step, email in [("restrict", None), ("approve", "ada@ok.example")]:
            value(f"select gate.{step}_user(%s::uuid)", user_id)
            self.assertEqual(browser.me()["email"], email)
            self.assertEqual(app.get(f"{URL}/api/app/v1/auth/session").ok, email is not None)

    def test_verification_email_changes_and_deletion_stay_in_step(self):
        for replaces in [False, True]:
            with self.subTest(replaces), override_settings(ACCOUNT_CHANGE_EMAIL=replaces):
                browser = Browser()
                browser.password("bo@ok.example")
                user = User.objects.get(email="bo@ok.example")
                self.assertFalse(stored(user)["email_verified"])
                browser.follow_mail()
                for email, expected in [
                    ("bo@bad.example", "bo@ok.example"),
                    ("bo2@ok.example", "bo2@ok.example"),
                ]:
                    # The rule comes between the adding and the change.
                    value("update gate.rules set enabled = false")
                    browser.submit("email", email=email, action_add="")
                    value("update gate.rules set enabled = true")
                    page = browser.follow_mail()
                    page = (
                        page
                        if replaces
                        else browser.submit("email", email=email, action_primary="")
                    )
                    self.assertEqual("Not you." in page.text, email != expected)
                    primary = user.emailaddress_set.get(primary=True).email
                    self.assertEqual(
                        [browser.me()["email"], primary, stored(user)["email"]], [expected] * 3
                    )
                    self.assertTrue(stored(user)["email_verified"])
                User.objects.filter(pk=user.pk).delete()
                self.assertIsNone(stored(user))

    def test_an_address_that_is_rejected_cannot_be_added(self):
        browser = Browser()
        browser.password("di@ok.example")
        self.assertIn(
            "Not you.", browser.submit("email", email="di@bad.example", action_add="").text
        )
        self.assertEqual(User.objects.get(email="di@ok.example").emailaddress_set.count(), 1)

    def test_the_restricted_can_sign_out_and_the_unverified_correct_their_address(self):
        held, app, unverified = Browser(), Browser(), Browser()
        held.password("ed@odd.example")
        self.assertIn("/login/", held.get(f"{URL}/accounts/email/").url)
        held.submit("logout")
        self.assertIsNone(held.me()["standing"])
        app.headless("ed2@odd.example")
        app.delete(
            f"{URL}/api/browser/v1/auth/session",
            headers={"X-CSRFToken": app.cookies.get("csrftoken")},
        )
        self.assertIsNone(app.me()["standing"])

        value("select gate.configure('require_verified_email', 'on')")
        self.addCleanup(value, "select gate.configure('require_verified_email', null)")
        unverified.password("tpyo@ok.example")
        self.assertIsNone(unverified.me()["email"])
        with override_settings(ACCOUNT_CHANGE_EMAIL=True):
            unverified.submit("email", email="typo@ok.example", action_add="")
            unverified.follow_mail()
        self.assertEqual(unverified.me()["email"], "typo@ok.example")

    def test_a_code_is_redeemed_later(self):
        value("select gate.configure('default_action', 'restrict')")
        self.addCleanup(value, "select gate.configure('default_action', null)")
        browser = Browser()
        browser.oauth("late@ok.example")
        self.assertIsNone(browser.me(redeem="a guess")["email"])
        self.assertEqual(
            browser.me(redeem=value("select gate.create_invite()"))["email"], "late@ok.example"
        )

    def test_existing_users_are_adopted_without_being_judged(self):
        [user] = User.objects.bulk_create([User(username="early", email="early@bad.example")])
        self.assertIsNone(stored(user))
        call_command("signup_gate_adopt", stdout=io.StringIO())
        self.assertIsNone(stored(user)["restricted_at"])

    def test_a_failing_database_fails_the_sign_up(self):
        for function in ["hook_evaluate_signup", "hook_after_user_created"]:
            value(f"revoke execute on function gate.{function} from gate_auth")
            statuses = [
                Browser().password("cy@ok.example").status_code,
                Browser().oauth("cy@ok.example").status_code,
            ]
            value(f"grant execute on function gate.{function} to gate_auth")
            self.assertEqual(statuses, [500, 500])
            self.assertFalse(User.objects.filter(email="cy@ok.example").exists())

    def test_a_setting_that_would_let_people_past_is_named(self):
        def errors():
            return [found.msg for found in checks.run_checks() if found.id == "signup_gate.E001"]

        self.assertEqual(errors(), [])
        with override_settings(
            AUTHENTICATION_BACKENDS=["django.contrib.auth.backends.ModelBackend"]
        ):
            self.assertIn("ModelBackend", errors()[0])

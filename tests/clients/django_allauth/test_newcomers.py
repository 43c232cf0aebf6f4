"""What the rules learn about a newcomer, and what a newcomer learns about the members."""

import re
import unittest
from importlib import import_module
from typing import Any

from django.contrib.auth import get_user_model
from django.core import mail
from django.http import HttpRequest
from django.test import override_settings
from github import PROVIDER
from readme_site import start, usual_settings
from requests import Response
from visitors import Visitor, act, ban_a_former_user, configured, set_up, stored, value

URL = start(usual_settings(PROVIDER) | {"SIGNUP_GATE_DEVICE": "pages.device"})
User = get_user_model()
setUpModule = set_up


class Browser(Visitor):
    url = URL

    def sign_in_by_code(self, email: str) -> None:
        self.submit("login/code", email=email)
        if code := re.search(r"^[A-Z0-9-]{6,}$", mail.outbox[-1].body, re.MULTILINE):
            self.submit("login/code/confirm", code=code[0])


class ProvidersAddressesTest(unittest.TestCase):
    def test_a_banned_second_address_is_rejected(self) -> None:
        ban_a_former_user("ada@ok.example")
        for way in ["oauth", "oauth_with_form"]:
            with self.subTest(way):
                browser, email = Browser(), f"{way}@ok.example"
                given = f"{email},ada@ok.example"
                is_direct = way == "oauth"
                page = (
                    browser.oauth(given) if is_direct else browser.oauth_with_form(email, "", given)
                )
                browser.sign_in_by_code("ada@ok.example")
                self.assertIsNone(browser.me()["email"])
                self.assertIn("was rejected", page.text)
                self.assertFalse(User.objects.filter(email=email).exists())

    def test_a_second_address_is_rejected_while_its_banned_account_exists(self) -> None:
        Browser().password("bo@ok.example")
        act("ban", User.objects.get(email="bo@ok.example"))
        self.assertIn("was rejected", Browser().oauth("bo2@ok.example,bo@ok.example").text)

    def test_an_unverified_banned_address_costs_nothing_until_it_is_proven(self) -> None:
        ban_a_former_user("cy@ok.example")
        browser, other = Browser(), Browser()
        browser.oauth("cy2@ok.example,?cy@ok.example")
        self.assertEqual(browser.me()["email"], "cy2@ok.example")
        other.sign_in_by_code("cy@ok.example")
        self.assertEqual(
            other.me()["standing"][:2], ["cy2@ok.example", "restricted_by_administrator"]
        )

    def test_a_second_address_that_only_a_rule_rejects_keeps_nobody_out(self) -> None:
        browser = Browser()
        browser.oauth("di@ok.example,di@bad.example")
        self.assertEqual(browser.me()["email"], "di@ok.example")

    def test_such_an_address_signs_in_but_cannot_become_the_main_one(self) -> None:
        Browser().oauth("dot@ok.example,dot@bad.example")
        browser = Browser()
        browser.sign_in_by_code("dot@bad.example")
        page = browser.submit("email", email="dot@bad.example", action_primary="")
        self.assertIn("Not you.", page.text)
        self.assertEqual(browser.me()["email"], "dot@ok.example")

    def test_a_ban_covers_the_providers_second_address(self) -> None:
        Browser().oauth("ed@ok.example,ed2@ok.example")
        user = User.objects.get(email="ed@ok.example")
        act("ban", user)
        user.delete()
        self.assertIn("was rejected", Browser().password("ed2@ok.example").text)

    def test_a_providers_account_with_a_banned_address_is_not_linked(self) -> None:
        ban_a_former_user("fay@ok.example")
        browser = Browser()
        browser.password("fay2@ok.example")
        page = browser.oauth("fay3@ok.example,fay@ok.example", process="connect")
        self.assertIn("was rejected", page.text)
        self.assertEqual(browser.me()["email"], "fay2@ok.example")


def shown(page: Response, email: str) -> tuple[int, str, str]:
    """Returns all that a visitor sees of a reply, but for their own email and the CSRF token."""
    text = re.sub(r'name="csrfmiddlewaretoken" value="\w+"', "", page.text)
    return page.status_code, page.url, text.replace(email, "")


class InviteOnlyTest(unittest.TestCase):
    MEMBER = "member@ok.example"

    @classmethod
    def setUpClass(cls) -> None:
        browser = Browser()
        browser.password(cls.MEMBER)
        browser.follow_mail()
        cls.enterClassContext(configured("default_action", "reject"))

    def assert_member_is_hidden(self, way: str) -> None:
        mails, emails = len(mail.outbox), [self.MEMBER, "nobody@ok.example"]
        member, stranger = (shown(getattr(Browser(), way)(email), email) for email in emails)
        self.assertIn("was rejected", stranger[2])
        self.assertEqual(member, stranger)
        self.assertEqual(len(mail.outbox), mails)

    @override_settings(ACCOUNT_EMAIL_VERIFICATION="mandatory")
    def test_a_members_address_is_answered_as_a_strangers(self) -> None:
        self.assert_member_is_hidden("password")
        self.assert_member_is_hidden("headless")

    def test_that_holds_where_verification_is_optional(self) -> None:
        self.assert_member_is_hidden("password")
        self.assert_member_is_hidden("headless")

    def test_that_holds_for_a_form_with_a_mistake(self) -> None:
        emails = [self.MEMBER, "nobody@ok.example"]
        member, stranger = (shown(Browser().password(email, "x" * 201), email) for email in emails)
        self.assertEqual(member, stranger)

    def test_someone_with_a_code_is_told_that_the_address_is_taken_and_keeps_the_code(self) -> None:
        browser, code = Browser(), value("select gate.create_invite()")
        self.assertIn("already registered", browser.password(self.MEMBER, code).text)
        browser.password("guest@ok.example", code)
        self.assertEqual(browser.me()["email"], "guest@ok.example")

    @override_settings(ACCOUNT_PREVENT_ENUMERATION=False)
    def test_a_site_that_hides_nothing_says_that_the_address_is_taken(self) -> None:
        self.assertIn("already registered", Browser().password(self.MEMBER).text)

    @override_settings(ACCOUNT_EMAIL_VERIFICATION="mandatory")
    @configured("default_action", "allow")
    def test_a_member_is_not_given_away_as_their_own_duplicate(self) -> None:
        value("""insert into gate.rules (name, condition, action)
            values ('twice', 'isDuplicateEmail', 'reject')""")
        self.addCleanup(value, "select gate.configure('default_action', 'reject')")
        self.addCleanup(value, "delete from gate.rules where name = 'twice'")
        self.assertIn("confirm-email", Browser().password(self.MEMBER).url)
        self.assertIn("Already Exists", mail.outbox[-1].subject)


def own_signals(request: HttpRequest, email: str) -> dict[str, str]:
    return {"user_agent": "own agent", "device": "own device"}


def logged(column: str) -> Any:
    return value(f"select {column} from gate.decision_details order by id desc")


class EvidenceTest(unittest.TestCase):
    def test_every_way_of_signing_up_passes_the_user_agent_and_the_device(self) -> None:
        for way in ["password", "otp", "headless", "oauth", "oauth_with_form"]:
            with self.subTest(way):
                browser = Browser(**{"User-Agent": "a" * 400, "X-Device": f"id of {way}"})
                getattr(browser, way)(f"{way}@seen.example")
                expected = {"user_agent": "a" * 300, "device": f"id of {way}"}
                self.assertEqual(logged("signals"), expected)

    @override_settings(SIGNUP_GATE_SIGNALS=f"{__name__}.own_signals")
    def test_the_applications_own_signals_win(self) -> None:
        Browser(**{"X-Device": "f3a9"}).password("gus@ok.example")
        self.assertEqual(logged("signals"), {"user_agent": "own agent", "device": "own device"})

    def test_a_device_relates_its_users_however_long_its_id_is(self) -> None:
        for email in ["hal@one.example", "ida@two.example"]:
            Browser(**{"X-Device": "07c1" * 2000}).password(email)
        user_id = stored(User.objects.get(email="hal@one.example"))["id"]
        related = "select email from gate.related_users(%s) where link = 'device'"
        self.assertEqual(value(related, user_id), "ida@two.example")

    def test_a_provider_gives_the_name_and_the_username_even_if_that_is_taken(self) -> None:
        for way, email in [("oauth", "jo"), ("oauth", "kim"), ("oauth_with_form", "lee")]:
            getattr(Browser(), way)(f"{email}@ok.example")
            self.assertEqual(logged("user_metadata"), {"name": "Mona Lisa", "username": "octocat"})

    @override_settings(
        ACCOUNT_SIGNUP_FIELDS=["username*", "email*", "password1*"],
        ACCOUNT_FORMS={"signup": "named_form.SignupForm"},
    )
    def test_a_form_gives_the_name_and_the_username(self) -> None:
        names = {"username": "max7", "first_name": "Max", "last_name": "Born"}
        Browser().submit("signup", email="max@ok.example", password1="correct horse", **names)
        self.assertEqual(logged("user_metadata"), {**names, "name": "Max Born"})

    @override_settings(ACCOUNT_FORMS={"signup": "named_form.WholeNameForm"})
    def test_the_rules_read_all_of_a_forms_own_name(self) -> None:
        value("""insert into gate.rules (name, condition, action, public_message) values
            ('links', 'userMetadata.?name.orValue("").contains("http")', 'reject', 'No links.')""")
        self.addCleanup(value, "delete from gate.rules where name = 'links'")
        name = "x" * 300 + " http://spam.example"
        page = Browser().submit("signup", email="ned@ok.example", name=name)
        self.assertIn("No links.", page.text)


def errors_of_form(email: str) -> dict[str, list[str]]:
    form = import_module("allauth.account.forms").SignupForm({"email": email})
    return dict(form.errors)


class NoRequestTest(unittest.TestCase):
    def test_a_form_asks_the_rules(self) -> None:
        self.assertEqual(errors_of_form("oda@ok.example"), {})
        self.assertEqual(errors_of_form("oda@bad.example"), {"__all__": ["Not you."]})

    def test_a_form_says_that_an_address_is_taken(self) -> None:
        User.objects.create_user("pia", "pia@ok.example")
        self.assertEqual(list(errors_of_form("pia@ok.example")), ["email"])

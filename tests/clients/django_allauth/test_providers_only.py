"""A site with SOCIALACCOUNT_ONLY, which lacks allauth's pages for sign-up and for emails."""

import unittest

from django.contrib.auth import get_user_model
from github import PROVIDER
from readme_site import start, usual_settings
from visitors import Visitor, configured, set_up

chosen = usual_settings(PROVIDER) | {
    "SOCIALACCOUNT_ONLY": True,
    "ACCOUNT_EMAIL_VERIFICATION": "none",
    "ACCOUNT_LOGIN_BY_CODE_ENABLED": False,
}
chosen["MIDDLEWARE"] += ["signup_gate.middleware.RestrictedPageMiddleware"]
URL = start(chosen)
setUpModule = set_up


class Browser(Visitor):
    url = URL


class ProvidersOnlyTest(unittest.TestCase):
    def assert_is_told(self, emails: str, reason: str) -> None:
        browser = Browser()
        browser.oauth(emails)
        page = browser.get(f"{URL}/accounts/login/")
        self.assertEqual(page.status_code, 403)
        self.assertIn(reason, page.text)

    @configured("require_verified_email", "on")
    def test_an_unverified_user_is_told_why(self) -> None:
        self.assert_is_told("?ada@ok.example", "has not verified")

    def test_a_held_user_is_told_why(self) -> None:
        self.assert_is_told("bo@odd.example", "Soon.")

    def test_a_rejected_address_that_allauth_would_make_primary_is_no_error(self) -> None:
        page = Browser().oauth("?cy@ok.example,cy@bad.example")
        self.assertIn("Not you.", page.text)
        self.assertFalse(get_user_model().objects.filter(email__startswith="cy@").exists())

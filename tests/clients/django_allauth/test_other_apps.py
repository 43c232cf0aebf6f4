"""A site that also has allauth.usersessions, django-axes and django-guardian."""

import unittest
from importlib import import_module

from django.contrib.auth import get_user_model
from django.core import checks
from django.test import override_settings
from github import PROVIDER
from readme_site import start, usual_settings
from visitors import Visitor, act, set_up

AXES = "axes.backends.AxesStandaloneBackend"
GUARDIAN = "guardian.backends.ObjectPermissionBackend"
chosen = usual_settings(PROVIDER)
chosen["INSTALLED_APPS"] += ["django.contrib.humanize", "allauth.usersessions", "axes", "guardian"]
chosen["MIDDLEWARE"] += ["axes.middleware.AxesMiddleware"]
OURS = chosen["AUTHENTICATION_BACKENDS"]
URL = start(chosen | {"AUTHENTICATION_BACKENDS": [AXES, *OURS, GUARDIAN]})
User = get_user_model()
setUpModule = set_up


class Browser(Visitor):
    url = URL

    def sign_in(self, email: str) -> None:
        self.submit("login", login=email, password="correct horse")


class SessionsTest(unittest.TestCase):
    def test_signing_out_other_sessions_ends_those_from_before_a_restriction(self) -> None:
        first, second = Browser(), Browser()
        first.password("ada@ok.example")
        user = User.objects.get(email="ada@ok.example")
        act("restrict", user)
        second.sign_in(user.email)
        act("approve", user)
        self.assertEqual(first.me()["email"], user.email)
        second.submit("sessions")
        self.assertEqual([first.me()["email"], second.me()["email"]], [None, user.email])

    def test_a_session_that_a_new_password_has_ended_is_still_forgotten(self) -> None:
        Browser().password("bo@odd.example")
        user = User.objects.get(email="bo@odd.example")
        user.set_password("another horse")
        user.save()
        sessions = import_module("allauth.usersessions.models").UserSession.objects
        self.assertEqual(sessions.filter(user=user).count(), 1)
        self.assertEqual(sessions.purge_and_list(user), [])


def errors_with(backend: str) -> list[checks.CheckMessage]:
    with override_settings(AUTHENTICATION_BACKENDS=[backend, *OURS]):
        return [found for found in checks.run_checks() if found.id == "signup_gate.E001"]


class BackendsTest(unittest.TestCase):
    def test_the_backend_of_django_axes_is_accepted(self) -> None:
        self.assertEqual(errors_with(AXES), [])

    def test_the_backend_of_django_guardian_is_accepted(self) -> None:
        self.assertEqual(errors_with(GUARDIAN), [])

    def test_a_backend_that_only_gives_permissions_is_accepted(self) -> None:
        self.assertEqual(errors_with("own_backends.PermissionsOnly"), [])

    def test_a_backend_that_can_give_a_user_is_still_named(self) -> None:
        self.assertEqual(len(errors_with("own_backends.TrustsAnyone")), 1)
        [error] = errors_with("axes.backends.AxesBackend")
        self.assertIn(AXES, error.hint or "")

    def test_a_restriction_holds_beside_both(self) -> None:
        Browser().password("cy@odd.example")
        browser = Browser()
        browser.sign_in("cy@odd.example")
        self.assertIsNone(browser.me()["email"])
        act("approve", User.objects.get(email="cy@odd.example"))
        self.assertEqual(browser.me()["email"], "cy@odd.example")

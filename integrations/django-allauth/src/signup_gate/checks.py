"""What would be a way past the rules, or stop every sign-up, is named at start."""

import sys
from typing import Any

from django.apps import apps
from django.conf import settings
from django.core import checks
from django.core.exceptions import ImproperlyConfigured
from django.db import DatabaseError, connections
from django.utils.module_loading import import_string

from . import gate
from .aside import own_connection
from .switch import gate_database, is_on

#: These ask a backend, or take a token that only a free user is given.
GUARDED_BY_BACKENDS = (
    "rest_framework.authentication.SessionAuthentication",
    "rest_framework.authentication.BasicAuthentication",
    "rest_framework.authentication.RemoteUserAuthentication",
    "signup_gate.rest.AuthenticationMixin",
)
#: Named, and not imported, as their apps are optional.
GUARDED_IN_ALLAUTH = (
    ".XSessionTokenAuthentication",
    "allauth.idp.oidc.contrib.rest_framework.authentication.TokenAuthentication",
)
#: The `authenticate` and `get_user` of these classes never return a user.
GIVE_NO_USER = (
    "django.contrib.auth.backends.BaseBackend",
    "axes.backends.AxesStandaloneBackend",
    "guardian.backends.ObjectPermissionBackend",
)
HINTS = {"axes.backends.AxesBackend": "Use axes.backends.AxesStandaloneBackend in its place."}


def _extends(path: str, *bases: str) -> bool:
    return bool(path) and issubclass(import_string(path), tuple(map(import_string, bases)))


def _can_give_a_user(backend: str) -> bool:
    return any(
        name in vars(base) and f"{base.__module__}.{base.__qualname__}" not in GIVE_NO_USER
        for base in import_string(backend).__mro__
        for name in ("authenticate", "aauthenticate", "get_user", "aget_user")
    )


def check_settings(**_: Any) -> list[checks.CheckMessage]:
    wanted = [
        ("AUTHENTICATION_BACKENDS", path, "backends.BackendMixin")
        for path in settings.AUTHENTICATION_BACKENDS
        if _can_give_a_user(path)
    ]
    wanted.append(
        ("ACCOUNT_ADAPTER", getattr(settings, "ACCOUNT_ADAPTER", ""), "adapters.AccountAdapter")
    )
    if apps.is_installed("allauth.socialaccount"):
        path = getattr(settings, "SOCIALACCOUNT_ADAPTER", "")
        wanted.append(("SOCIALACCOUNT_ADAPTER", path, "social.SocialAccountAdapter"))
    return [
        checks.Error(
            f"{name} has {path or 'its default'}, which does not extend signup_gate.{base}.",
            hint=HINTS.get(path),
            id="signup_gate.E001",
        )
        for name, path, base in wanted
        if is_on() and not _extends(path, f"signup_gate.{base}")
    ]


def check_rest_framework(**_: Any) -> list[checks.CheckMessage]:
    paths = getattr(settings, "REST_FRAMEWORK", {}).get("DEFAULT_AUTHENTICATION_CLASSES", [])
    return [
        checks.Warning(
            f"{path} lets a restricted user in with a token that they already have.",
            hint="Use signup_gate.rest.TokenAuthentication, or extend its AuthenticationMixin.",
            id="signup_gate.W002",
        )
        for path in paths
        if is_on()
        and not path.endswith(GUARDED_IN_ALLAUTH)
        and not _extends(path, *GUARDED_BY_BACKENDS)
    ]


def check_simple_jwt(**_: Any) -> list[checks.CheckMessage]:
    paths = getattr(settings, "REST_FRAMEWORK", {}).get("DEFAULT_AUTHENTICATION_CLASSES", [])
    is_used = hasattr(settings, "SIMPLE_JWT") or any(
        base.__module__.startswith("rest_framework_simplejwt.")
        for path in paths
        for base in import_string(path).__mro__
    )
    # A rule of the application's own may well call ours.
    rule = getattr(settings, "SIMPLE_JWT", {}).get("USER_AUTHENTICATION_RULE")
    if not (is_used and is_on()) or (rule and not rule.startswith("rest_framework_simplejwt.")):
        return []
    return [
        checks.Warning(
            "Simple JWT gives a restricted user new tokens for one that they already have.",
            hint='Set SIMPLE_JWT["USER_AUTHENTICATION_RULE"] to "signup_gate.rest.simple_jwt_rule".',
            id="signup_gate.W003",
        )
    ]


def check_contacts(**_: Any) -> list[checks.CheckMessage]:
    from allauth import app_settings as allauth
    from allauth.account import app_settings as account

    required = {name for name, field in account.SIGNUP_FIELDS.items() if field["required"]}
    remedies = []
    if not allauth.SOCIALACCOUNT_ONLY and "email" not in required:
        remedies.append('Put "email*" in ACCOUNT_SIGNUP_FIELDS.')
    if allauth.SOCIALACCOUNT_ENABLED:
        from allauth.socialaccount import app_settings as social

        if not social.EMAIL_REQUIRED:
            remedies.append("Set SOCIALACCOUNT_EMAIL_REQUIRED to True.")
    if not remedies or "phone" in required or not is_on():
        return []
    return [
        checks.Warning(
            "Someone can sign up with no email, and so pass require_verified_email, "
            "the rules on emails and a ban on their address.",
            hint=" ".join(remedies),
            id="signup_gate.W004",
        )
    ]


def check_extension(**_: Any) -> list[checks.CheckMessage]:
    if not is_on():
        return []
    try:
        if connections[gate_database()].vendor != "postgresql":
            raise ImproperlyConfigured("SIGNUP_GATE_DATABASE must name a PostgreSQL database.")
        with own_connection(gate_database()):
            gate.check()
    except ImproperlyConfigured as fault:
        # A migration may be about to create the extension. Django does not tell a check who runs it.
        if any(command.startswith("migrate") for command in sys.argv[1:2]):
            return [checks.Warning(str(fault), id="signup_gate.W001")]
        return [checks.Error(str(fault), id="signup_gate.E002")]
    except DatabaseError as fault:
        return [checks.Warning(f"Nobody can sign up or in: {fault}", id="signup_gate.W001")]
    return []


ALL = (check_settings, check_contacts, check_rest_framework, check_simple_jwt, check_extension)

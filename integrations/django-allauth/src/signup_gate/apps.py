from django.apps import AppConfig, apps
from django.conf import settings
from django.core import checks
from django.db import connections

from .checks import ALL
from .switch import own_names


class SignupGateConfig(AppConfig):
    name = "signup_gate"

    def ready(self) -> None:
        from . import receivers

        own_names.update({alias: each["NAME"] for alias, each in connections.settings.items()})
        receivers.connect()
        if apps.is_installed("allauth.idp.oidc"):
            from . import oidc

            oidc.guard()
        if apps.is_installed("allauth.usersessions"):
            from . import usersessions

            usersessions.guard()
        if apps.is_installed("dj_rest_auth") or apps.is_installed("dj_rest_auth.registration"):
            from . import rest_auth

            rest_auth.guard()
        for check in ALL:
            checks.register(check)
        # Added here, so that no site can be without it.
        settings.MIDDLEWARE = [*settings.MIDDLEWARE, "signup_gate.starting.check_at_start"]

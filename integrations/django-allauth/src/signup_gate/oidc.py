"""allauth's OpenID provider asks no backend and has no hook, so its own two checks are wrapped."""

from typing import Any

from allauth.idp.oidc.internal.oauthlib import device_codes
from allauth.idp.oidc.models import Token
from django.core.exceptions import ImproperlyConfigured
from oauthlib.oauth2.rfc8628.errors import AccessDenied

from .api import standing_of


def guard() -> None:
    try:
        is_current, poll = Token.check_user_auth_hash, device_codes.poll_device_code
    except AttributeError as error:
        raise ImproperlyConfigured(
            "signup_gate cannot guard this version of allauth.idp.oidc. Use django-allauth 65.23."
        ) from error

    def is_current_and_free(token: Any) -> bool:
        """Every code, access token and refresh token comes through here when it is used."""
        return is_current(token) and not (token.user and standing_of(token.user).is_restricted)

    def poll_if_free(request: Any) -> Any:
        user, grant = poll(request)
        if standing_of(user).is_restricted:
            raise AccessDenied
        return user, grant

    Token.check_user_auth_hash = is_current_and_free
    device_codes.poll_device_code = poll_if_free

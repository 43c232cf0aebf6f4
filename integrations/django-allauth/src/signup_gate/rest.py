"""For REST framework's classes that find a user by a token, and so ask no backend."""

import sys
from typing import Any, NoReturn

from rest_framework import authentication, exceptions
from rest_framework.settings import api_settings

from .api import Standing, standing_of


def explanation(standing: Standing) -> str:
    return standing.message or "This account is restricted."


def _reads_a_cookie(authenticator: object) -> bool:
    jwt_auth = sys.modules.get("dj_rest_auth.jwt_auth")
    return jwt_auth is not None and isinstance(authenticator, jwt_auth.JWTCookieAuthentication)


class AuthenticationMixin:
    def authenticate(self, request: Any) -> Any:
        found = super().authenticate(request)  # type: ignore[misc]
        if not found or not (standing := standing_of(found[0])).is_restricted:
            return found

        def explain(*_: Any, **__: Any) -> NoReturn:
            raise exceptions.AuthenticationFailed(explanation(standing), standing.reason)

        view = getattr(request, "parser_context", {}).get("view")
        # The application's own code may call this, and take any answer for a user.
        if not (_reads_a_cookie(self) and view and self in request.authenticators):
            explain()
        # A browser cannot leave the cookie out, so the user counts as signed out.
        view.permission_denied = explain
        # After None, REST framework would offer the token to the next class.
        anonymous = api_settings.UNAUTHENTICATED_USER
        return anonymous and anonymous(), None


class TokenAuthentication(AuthenticationMixin, authentication.TokenAuthentication):
    pass


def simple_jwt_rule(user: Any) -> bool:
    """For Simple JWT's USER_AUTHENTICATION_RULE, which is all that a refresh asks."""
    from rest_framework_simplejwt.authentication import default_user_authentication_rule

    return default_user_authentication_rule(user) and not standing_of(user).is_restricted

"""For REST framework's classes that find a user by a token, and so ask no backend."""

from typing import Any

from rest_framework import authentication, exceptions

from .api import Standing, standing_of


def explanation(standing: Standing) -> str:
    return standing.message or "This account is restricted."


class AuthenticationMixin:
    def authenticate(self, request: Any) -> Any:
        found = super().authenticate(request)  # type: ignore[misc]
        if found and (standing := standing_of(found[0])).is_restricted:
            raise exceptions.AuthenticationFailed(explanation(standing), standing.reason)
        return found


class TokenAuthentication(AuthenticationMixin, authentication.TokenAuthentication):
    pass


def simple_jwt_rule(user: Any) -> bool:
    """For Simple JWT's USER_AUTHENTICATION_RULE, which is all that a refresh asks."""
    from rest_framework_simplejwt.authentication import default_user_authentication_rule

    return default_user_authentication_rule(user) and not standing_of(user).is_restricted

"""For REST framework's classes that find a user by a token, and so ask no backend."""

from typing import Any

from rest_framework import authentication, exceptions

from .api import standing_of


class AuthenticationMixin:
    def authenticate(self, request: Any) -> Any:
        found = super().authenticate(request)  # type: ignore[misc]
        if found and (standing := standing_of(found[0])).is_restricted:
            message = standing.message or "This account is restricted."
            raise exceptions.AuthenticationFailed(message, standing.reason)
        return found


class TokenAuthentication(AuthenticationMixin, authentication.TokenAuthentication):
    pass

"""A restricted user is anonymous on each request, but keeps their session."""

import inspect
from typing import Any

from allauth.account import auth_backends
from allauth.core import context
from asgiref.sync import sync_to_async
from django.contrib.auth import backends
from django.urls import Resolver404, resolve

from .api import Standing, sees_restricted, standing_of


def _is_on_open_page(standing: Standing) -> bool:
    """Anyone may sign out, and an unverified user may correct their address."""
    request = context.request
    if request is None:
        return False
    try:
        match = resolve(request.path_info, getattr(request, "urlconf", None))
    except Resolver404:
        return False
    is_headless = "headless" in match.app_names
    page = f"headless {match.url_name}" if is_headless else match.url_name
    if page in ("account_email", "headless manage_email"):
        return standing.reason == "email_not_verified"
    return page == "account_logout" or (page, request.method) == (
        "headless current_session",
        "DELETE",
    )


class BackendMixin:
    def authenticate(self, request: Any, *given: Any, **credentials: Any) -> Any:
        """Whatever trades a password for a token comes through here."""
        inner = super().authenticate  # type: ignore[misc]
        try:
            # Django passes over a backend that takes other credentials, but sees only this method.
            inspect.signature(inner).bind(request, *given, **credentials)
        except TypeError:
            return None
        user = inner(request, *given, **credentials)
        is_free = user is None or sees_restricted.get() or not standing_of(user).is_restricted
        return user if is_free else None

    async def aauthenticate(self, request: Any, *given: Any, **credentials: Any) -> Any:
        return await sync_to_async(self.authenticate)(request, *given, **credentials)

    def get_user(self, user_id: Any) -> Any:
        user = super().get_user(user_id)  # type: ignore[misc]
        if user is None or sees_restricted.get():
            return user
        standing = standing_of(user)
        return user if not standing.is_restricted or _is_on_open_page(standing) else None

    async def aget_user(self, user_id: Any) -> Any:
        return await sync_to_async(self.get_user)(user_id)


class AuthenticationBackend(BackendMixin, auth_backends.AuthenticationBackend):
    pass


class ModelBackend(BackendMixin, backends.ModelBackend):
    """For signing in to Django's admin by username."""

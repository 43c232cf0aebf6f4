"""No user is saved, and no message is sent to a new contact, before the rules have been asked."""

from collections.abc import Callable
from typing import Any

from allauth.account.adapter import DefaultAccountAdapter
from allauth.account.internal.stagekit import unstash_login
from allauth.core import context
from allauth.core.internal.httpkit import is_headless_request
from django.contrib.auth.models import AnonymousUser
from django.db import transaction
from django.http import HttpRequest

from .accounts import ARRIVAL, arrival_of
from .api import seeing_restricted, standing_of
from .following import tell
from .judging import judge, objection, refuse_further_address
from .refusing import refuse, rejection
from .switch import is_on, users_database


def _gives_only_sessions() -> bool:
    from allauth.headless import app_settings
    from allauth.headless.tokens.strategies.sessions import SessionTokenStrategy

    return type(app_settings.TOKEN_STRATEGY) is SessionTokenStrategy


def _owner_of_new_phone(request: Any) -> Any:
    """Someone who is asked to verify their number may mend it, before they are signed in."""
    user, page = getattr(request, "user", None), getattr(request, "resolver_match", None)
    if user and user.is_authenticated:
        return user
    is_verifying = page and page.url_name in ("account_verify_phone", "manage_phone")
    login = unstash_login(request, peek=True) if is_verifying else None
    return login and login.user


def _followed(store: Callable[..., None]) -> Callable[..., None]:
    def store_and_tell(user: Any, *rest: Any, **named: Any) -> None:
        store(user, *rest, **named)
        if is_on():
            tell(user.pk, arrival_of(user))

    return store_and_tell


class AccountAdapter(DefaultAccountAdapter):
    def __init__(self, request: HttpRequest | None = None) -> None:
        super().__init__(request)
        # The application's subclass stores phones, and allauth sends no signal for them.
        for name in ("set_phone", "set_phone_verified"):
            setattr(self, name, _followed(getattr(self, name)))

    def save_user(self, request: HttpRequest, user: Any, form: Any, commit: bool = True) -> Any:
        sociallogin = getattr(form, "sociallogin", None)
        verdict = getattr(form, "arrival", None) or judge(request, form, sociallogin)
        if isinstance(verdict, str):
            refuse(request, verdict, "account_signup")
        setattr(user, ARRIVAL, verdict)
        with transaction.atomic(using=users_database()):
            return super().save_user(request, user, form, commit)

    def send_confirmation_mail(
        self, request: HttpRequest, emailconfirmation: Any, signup: bool
    ) -> None:
        # When it verifies by a code, allauth stores the address only afterwards.
        address = emailconfirmation.email_address
        if not address.pk:
            refuse_further_address(address.user, address.email)
        super().send_confirmation_mail(request, emailconfirmation, signup)

    def clean_phone(self, phone: str) -> str:
        cleaned: str = super().clean_phone(phone)
        user = _owner_of_new_phone(context.request)
        if user and (message := objection(user, phone=cleaned)):
            raise rejection(message)
        return cleaned

    def authenticate(self, request: HttpRequest, **credentials: Any) -> Any:
        """A restricted user gets a session, to be told why, and nothing else."""
        with seeing_restricted():
            return super().authenticate(request, **credentials)

    def post_login(self, request: HttpRequest, user: Any, **details: Any) -> Any:
        response = super().post_login(request, user, **details)
        is_headless = is_headless_request(request)
        if (is_headless and _gives_only_sessions()) or not standing_of(user).is_restricted:
            return response
        request.user = AnonymousUser()
        if is_headless:
            from allauth.headless.base.response import AuthenticationResponse

            return AuthenticationResponse(request)
        return response

"""Asks the rules before allauth makes a user or changes how one is reached."""

import uuid
from typing import Any, NoReturn

from allauth.account.utils import filter_users_by_email
from allauth.core import context
from allauth.core.exceptions import ImmediateHttpResponse
from allauth.core.internal.httpkit import add_query_params, is_headless_request
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponseRedirect
from django.shortcuts import redirect

from . import accounts, gate
from .accounts import Arrival
from .api import INVITE_KEY
from .following import glimpse
from .switch import is_on

CODE = "signup_rejected"
#: The fields that are no metadata, or are secret.
OWN_FIELDS = ("email", "email2", "phone", "invite_code")


def _method_of(form: Any, sociallogin: Any) -> str:
    if sociallogin:
        return "sso" if getattr(sociallogin.provider, "id", None) == "saml" else "oauth"
    if getattr(form, "by_passkey", False):
        return "passkey"
    fields = form.cleaned_data
    return "password" if fields.get("password1") or fields.get("password") else "otp"


def judge(request: HttpRequest, form: Any = None, sociallogin: Any = None) -> Arrival | str:
    """What the new user is to carry, or the public message of a rejection."""
    if not is_on():
        return Arrival()
    fields = form.cleaned_data if form else {}
    email, phone, provider, identities = fields.get("email"), fields.get("phone"), None, []
    if sociallogin:
        provider = sociallogin.account.provider
        identities = [accounts.identity_of(sociallogin.account)]
        email, phone = email or accounts.email_of(sociallogin.user), phone or sociallogin.phone
    metadata = {k: v for k, v in fields.items() if k not in OWN_FIELDS and "password" not in k}
    if code := fields.get("invite_code") or request.session.get(INVITE_KEY):
        metadata["invite_code"] = code
    arrival = Arrival(str(uuid.uuid4()), phone, identities)
    account = {
        "email": email,
        "phone": phone,
        "identities": identities,
        "user_metadata": metadata,
        "app_metadata": {"provider": provider},
    }
    around = {
        **accounts.client_of(request, email or ""),
        "uuid": arrival.request_id,
        "auth_method": _method_of(form, sociallogin),
        "is_email_free": bool(email) and not filter_users_by_email(email),
    }
    return gate.judge(account, around) or arrival


def objection(user: Any, **change: Any) -> str | None:
    """The public message, if the rules reject a change to an account."""
    if not is_on():
        return None
    client = accounts.client_of(context.request, change.get("email") or accounts.email_of(user))
    with glimpse(user):
        return gate.foresee(user.pk, change, client)


def rejection(message: str) -> ValidationError:
    return ValidationError("%(message)s", code=CODE, params={"message": message})


def refuse(request: HttpRequest | None, message: str, page: str) -> NoReturn:
    """For where there is no form to show the message in."""
    if request is None:
        raise rejection(message)
    if is_headless_request(request):
        from allauth.headless.internal.restkit.response import ErrorResponse

        raise ImmediateHttpResponse(ErrorResponse(request, exception=rejection(message)))
    messages.error(request, message)
    raise ImmediateHttpResponse(redirect(page))


def refuse_provider(request: HttpRequest, sociallogin: Any, message: str, page: str) -> NoReturn:
    """A headless site gets the message in the address that it asked to return to."""
    if sociallogin.is_headless and (target := sociallogin.state.get("next")):
        process = sociallogin.state.get("process", "login")
        error = {"error": CODE, "error_process": process, "error_description": message}
        raise ImmediateHttpResponse(HttpResponseRedirect(add_query_params(target, error)))
    refuse(request, message, page)


def refuse_further_address(user: Any, email: str) -> None:
    """It is a way to sign in, so it must be one that the user could change to."""
    request = context.request
    if request and not accounts.arrival_of(user) and (message := objection(user, email=email)):
        refuse(request, message, request.path if request.method == "POST" else "account_email")

"""Asks the rules before allauth makes a user or changes how one is reached."""

import uuid
from typing import Any

from allauth.account.utils import filter_users_by_email
from allauth.core import context
from django.http import HttpRequest

from . import accounts, evidence, gate
from .accounts import Arrival
from .following import glimpse
from .gate import Json
from .refusing import refuse, refuse_provider
from .switch import is_on


def _method_of(form: Any, sociallogin: Any) -> str:
    if sociallogin:
        return "sso" if getattr(sociallogin.provider, "id", None) == "saml" else "oauth"
    if getattr(form, "by_passkey", False):
        return "passkey"
    fields = form.cleaned_data
    return "password" if fields.get("password1") or fields.get("password") else "otp"


def _attempt(request: HttpRequest, form: Any, sociallogin: Any) -> tuple[Json, Json]:
    """Returns the `user` and the `metadata` of a newcomer's event."""
    fields = form.cleaned_data if form else {}
    account: Json = {
        "email": fields.get("email"),
        "phone": fields.get("phone"),
        "user_metadata": evidence.metadata_of(request, fields, sociallogin),
    }
    if sociallogin:
        account |= accounts.proofs_of(sociallogin) | {
            "email": account["email"] or accounts.email_of(sociallogin.user),
            "phone": account["phone"] or sociallogin.phone,
            "app_metadata": {"provider": sociallogin.account.provider},
        }
    client = accounts.client_of(request, account["email"] or "")
    signals = evidence.signals_of(request) | client["signals"]
    return account, client | {"signals": signals, "auth_method": _method_of(form, sociallogin)}


def judge(request: HttpRequest, form: Any = None, sociallogin: Any = None) -> Arrival | str:
    """What the new user is to carry, or the public message of a rejection."""
    if not is_on():
        return Arrival()
    account, metadata = _attempt(request, form, sociallogin)
    arrival = Arrival(str(uuid.uuid4()), account["phone"], account.get("identities", []))
    is_free = bool(account["email"]) and not filter_users_by_email(account["email"])
    metadata |= {"uuid": arrival.request_id, "is_email_free": is_free}
    return gate.judge(account, metadata) or arrival


def admit_by_provider(request: HttpRequest, sociallogin: Any) -> None:
    """For a provider's newcomer who fills in no form. A rejection ends the request."""
    verdict = judge(request, None, sociallogin)
    if isinstance(verdict, str):
        refuse_provider(request, sociallogin, verdict, "account_login")
    setattr(sociallogin.user, accounts.ARRIVAL, verdict)


def objection_to_stranger(request: HttpRequest, form: Any, sociallogin: Any) -> str | None:
    """The public message, if the rules would reject this sign-up were its contacts not taken.

    The attempt is not counted, and reserves no invitation.
    """
    if not is_on():
        return None
    account, metadata = _attempt(request, form, sociallogin)
    return gate.foresee(None, account, metadata | {"is_email_free": True})


def objection(user: Any, **change: Any) -> str | None:
    """The public message, if the rules reject a change to an account."""
    if not is_on():
        return None
    client = accounts.client_of(context.request, change.get("email") or accounts.email_of(user))
    with glimpse(user):
        return gate.foresee(user.pk, change, client)


def refuse_further_address(user: Any, email: str) -> None:
    """It is a way to sign in, so it must be one that the user could change to."""
    request = context.request
    if request and not accounts.arrival_of(user) and (message := objection(user, email=email)):
        refuse(request, message, request.path if request.method == "POST" else "account_email")

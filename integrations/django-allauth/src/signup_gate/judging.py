"""Asks the rules before allauth makes a user or changes how one is reached."""

import uuid
from typing import Any

from allauth.account.utils import filter_users_by_email
from allauth.core import context
from django.http import HttpRequest

from . import accepted, accounts, evidence, gate
from .accounts import Arrival
from .following import glimpse
from .gate import Json
from .refusing import refuse, refuse_provider
from .switch import is_on

SOCIAL_LOGIN = "_signup_gate_social_login"


def _method_of(form: Any, sociallogin: Any) -> str:
    if sociallogin:
        return "sso" if getattr(sociallogin.provider, "id", None) == "saml" else "oauth"
    if getattr(form, "by_passkey", False):
        return "passkey"
    fields = form.cleaned_data
    return "password" if fields.get("password1") or fields.get("password") else "otp"


def _attempt(request: HttpRequest | None, form: Any, sociallogin: Any) -> tuple[Json, Json]:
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
    signals = evidence.signals_of(request) | client.get("signals", {})
    return account, client | {"signals": signals, "auth_method": _method_of(form, sociallogin)}


def judge(request: HttpRequest | None, form: Any = None, sociallogin: Any = None) -> Arrival | str:
    """What the new user is to carry, or the public message of a rejection."""
    if not is_on():
        return Arrival()
    account, metadata = _attempt(request, form, sociallogin)
    arrival = Arrival(str(uuid.uuid4()), account["phone"], account.get("identities", []))
    is_free = bool(account["email"]) and not filter_users_by_email(account["email"])
    metadata |= {"uuid": arrival.request_id, "is_email_free": is_free}
    return gate.judge(account, metadata) or arrival


def mark_newcomer(request: HttpRequest, sociallogin: Any) -> None:
    """Whatever saves a marked user puts them to the rules first."""
    if sociallogin.user and sociallogin.user._state.adding:
        setattr(sociallogin.user, SOCIAL_LOGIN, (request, sociallogin))


def admit_by_provider(request: HttpRequest, sociallogin: Any) -> None:
    """For a provider's newcomer who fills in no form. A rejection ends the request."""
    verdict = judge(request, None, sociallogin)
    if isinstance(verdict, str):
        refuse_provider(request, sociallogin, verdict, "account_login")
    setattr(sociallogin.user, accounts.ARRIVAL, verdict)


def objection_to_stranger(request: HttpRequest | None, form: Any, sociallogin: Any) -> str | None:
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


def _would_accept(user: Any, email: str, metadata: Json) -> bool:
    """Asks the rules without logging a rejection."""
    with glimpse(user), gate.trial():
        return gate.foresee(user.pk, {"email": email}, metadata) is None


def objection_to_address(user: Any, email: str, is_stored: bool = False) -> str | None:
    """As `objection`, but an address may rest on the signals with which it was accepted before."""
    if not is_on():
        return None
    client = accounts.client_of(context.request, email)
    present, kept = client.get("signals", {}), accepted.signals_of(user.pk, email)
    # Given no signals, the extension uses those of the user's sign-up.
    choices = [kept, present] if kept else [present, {}] if is_stored else [present]
    for signals in choices:
        if _would_accept(user, email, client | {"signals": signals}):
            # The extension checks the change again once it is stored, and must get the same signals.
            client["signals"] = signals
            accepted.keep(user.pk, email, signals)
            return None
    return objection(user, email=email)


def refuse_further_address(user: Any, email: str) -> None:
    """It is a way to sign in, so it must be one that the user could change to."""
    request = context.request
    if request and not accounts.arrival_of(user) and (message := objection_to_address(user, email)):
        refuse(request, message, request.path if request.method == "POST" else "account_email")

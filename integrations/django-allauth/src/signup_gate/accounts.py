"""Django's users and requests, as the extension's events have them.

allauth is imported where it is used, as this module loads before the models do.
"""

from dataclasses import dataclass, field
from typing import Any

from django.apps import apps
from django.conf import settings
from django.http import HttpRequest
from django.utils.module_loading import import_string

from .gate import Json, now

ARRIVAL = "_signup_gate_arrival"
CLIENTS = "_signup_gate_clients"


@dataclass(frozen=True)
class Arrival:
    """Goes with a user from their sign-up to the end of that request."""

    request_id: str | None = None
    #: allauth stores these only after the user.
    phone: str | None = None
    identities: list[Json] = field(default_factory=list)


def arrival_of(user: Any) -> Arrival | None:
    return getattr(user, ARRIVAL, None)


def identity_of(social_account: Any) -> Json:
    return {"provider": social_account.provider, "id": str(social_account.uid)}


def proofs_of(sociallogin: Any) -> Json:
    """Returns the contacts that a provider vouches for. A ban on any of them covers the person."""
    verified = [address.email for address in sociallogin.email_addresses if address.verified]
    return {"identities": [identity_of(sociallogin.account)], "verified_emails": verified}


def email_of(user: Any) -> str:
    from allauth.account.utils import user_email

    return (user_email(user) or "").lower()


def _phone_of(user: Any, is_known: bool) -> Json:
    """A later phone is left out until it is verified, on a site that verifies phones."""
    from allauth.account import app_settings
    from allauth.account.adapter import get_adapter

    try:
        phone, is_verified = get_adapter().get_phone(user) or (None, False)
    except NotImplementedError:
        return {}
    is_awaited = is_known and app_settings.PHONE_VERIFICATION_ENABLED and not is_verified
    if not phone or is_awaited:
        return {}
    return {"phone": phone, "phone_confirmed_at": now() if is_verified else None}


def verified_emails_of(user: Any) -> list[str]:
    addresses = user.emailaddress_set.filter(verified=True)
    return [email.lower() for email in addresses.values_list("email", flat=True)]


def account_of(user: Any, arrival: Arrival, is_known: bool) -> Json:
    email, verified = email_of(user), verified_emails_of(user)
    linked = user.socialaccount_set.all() if apps.is_installed("allauth.socialaccount") else []
    account = {
        "email": email,
        "email_confirmed_at": now() if email in verified else None,
        "verified_emails": verified,
        "identities": [identity_of(each) for each in linked] or arrival.identities,
    }
    typed = {"phone": arrival.phone, "phone_confirmed_at": None} if arrival.phone else {}
    return account | (_phone_of(user, is_known) or typed)


def known_clients(request: HttpRequest | None) -> dict[str, Json]:
    # REST framework wraps the request, and allauth's context has the one inside.
    return vars(getattr(request, "_request", request)).setdefault(CLIENTS, {}) if request else {}


def client_of(request: HttpRequest | None, email: str) -> Json:
    """The application is asked once in a request, as a captcha can be checked only once."""
    from allauth.account.adapter import get_adapter

    def told_by(setting: str) -> Json:
        callback = getattr(settings, setting, None)
        return dict(import_string(callback)(request, email)) if callback else {}

    known = known_clients(request)
    if request and email.lower() not in known:
        known[email.lower()] = {
            "ip_address": get_adapter(request).get_client_ip(request),
            **told_by("SIGNUP_GATE_FACTS"),
            "signals": told_by("SIGNUP_GATE_SIGNALS"),
        }
    return known.get(email.lower(), {})

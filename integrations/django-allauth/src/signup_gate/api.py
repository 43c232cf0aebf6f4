"""What the application calls."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from django.contrib import auth
from django.core.exceptions import ImproperlyConfigured
from django.http import HttpRequest

from . import gate
from .accounts import arrival_of
from .following import follow, glimpse, stored
from .switch import is_on

INVITE_KEY = "signup_gate_invite_code"
sees_restricted: ContextVar[bool] = ContextVar("sees_restricted", default=False)


@dataclass(frozen=True)
class Standing:
    user: Any
    is_restricted: bool
    #: email_not_verified or restricted_by_administrator.
    reason: str | None
    message: str | None


@dataclass(frozen=True)
class Claim:
    granted: bool
    #: already_claimed, same_person, unverified, restricted or inactive; None if it is granted.
    reason: str | None

    def __bool__(self) -> bool:
        return self.granted


@contextmanager
def seeing_restricted() -> Iterator[None]:
    before = sees_restricted.set(True)
    try:
        yield
    finally:
        sees_restricted.reset(before)


def standing_of(user: Any) -> Standing:
    if not is_on():
        return Standing(user, False, None, None)
    with glimpse(user) as found:
        found = found or {"is_restricted": True}
    reason = (found.get("restricted_reason") or {}).get("type")
    return Standing(user, found["is_restricted"], reason, found.get("public_message"))


def standing(request: HttpRequest) -> Standing | None:
    """The session's user, even a restricted one. None if nobody has signed in."""
    with seeing_restricted():
        user = auth.get_user(request)
    return standing_of(user) if user.is_authenticated else None


def issue_token(user: Any) -> str:
    if not user.is_authenticated:
        raise ValueError("only a signed-in user can have a token")
    if not user.is_active:
        raise ValueError("only an active user can have a token")
    if not is_on():
        raise ImproperlyConfigured(
            "signup_gate is off, and cannot sign a token. For tests, name a database that has "
            'the extension in DATABASES[…]["TEST"]["TEMPLATE"].'
        )
    stored(user)
    return gate.token(user.pk)


def claim(user: Any, benefit: str) -> Claim:
    """Grants a benefit, such as a free trial, once to a person. While signup_gate is off, any active user gets it."""
    if not user.is_authenticated:
        raise ValueError("only a signed-in user can claim a benefit")
    if not user.is_active:
        return Claim(False, "inactive")
    if not is_on():
        return Claim(True, None)
    # The extension may have missed a proof.
    follow(user.pk, arrival_of(user))
    reply = gate.claim(user.pk, benefit)
    return Claim(reply["granted"], reply["reason"])


def remember_invite(request: HttpRequest, code: str) -> None:
    """For a sign-up in this session that has no form, as one by OAuth."""
    request.session[INVITE_KEY] = code


def redeem_invite(request: HttpRequest, code: str) -> bool:
    """Lifts a restriction that came from default_action. Returns whether it did."""
    found = standing(request)
    return found is not None and is_on() and gate.redeem(found.user.pk, code)

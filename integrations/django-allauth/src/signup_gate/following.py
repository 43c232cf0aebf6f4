"""Tells the extension of what Django has stored, and only once it has."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

from allauth.core import context
from django.contrib.auth import get_user_model
from django.db import connections, transaction

from . import accepted, accounts, gate
from .accounts import Arrival, arrival_of
from .switch import gate_database, users_database


def follow(user_id: object, arrival: Arrival | None = None, was_active: bool = False) -> None:
    """From the row, as any copy of the user may be out of date."""
    user = get_user_model()._base_manager.using(users_database()).filter(pk=user_id).first()
    if user is None:
        gate.delete(user_id)
        return
    arrival = arrival or Arrival()
    found = gate.get_user(user_id)
    account = accounts.account_of(user, arrival, is_known=found is not None)
    client = accounts.known_clients(context.request).get(account["email"], {})
    if not client and found and (found["email"] or "").lower() != account["email"]:
        client = {"signals": accepted.signals_of(user_id, account["email"])}
    gate.follow(user_id, account, {**client, "request_id": arrival.request_id})
    if was_active and not user.is_active:
        gate.revoke_tokens(user_id)


def _must_wait() -> bool:
    """A rollback does not reach a second database."""
    users = users_database()
    return users != gate_database() and connections[users].in_atomic_block


def tell(user_id: object, arrival: Arrival | None = None, was_active: bool = False) -> None:
    if _must_wait():
        transaction.on_commit(partial(follow, user_id, arrival, was_active), using=users_database())
    else:
        follow(user_id, arrival, was_active)


def _agrees(found: gate.Json, user: Any) -> bool:
    email = accounts.email_of(user)
    is_awaited = (found.get("restricted_reason") or {}).get("type") == "email_not_verified"
    is_proof_missed = is_awaited and email in accounts.verified_emails_of(user)
    return (found["email"] or "").lower() == email and not is_proof_missed


def stored(user: Any) -> gate.Json | None:
    """Any word that the extension has missed, it gets now."""
    found = gate.get_user(user.pk)
    if found and _agrees(found, user):
        return found
    follow(user.pk, arrival_of(user))
    return gate.get_user(user.pk)


@contextmanager
def glimpse(user: Any) -> Iterator[gate.Json | None]:
    """As `stored`, but a user who may yet be rolled back is known only inside."""
    with gate.trial() if arrival_of(user) and _must_wait() else nullcontext():
        yield stored(user)

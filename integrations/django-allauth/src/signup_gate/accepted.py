"""Keeps the signals with which an address was accepted, as a mailed link cannot carry a captcha.

A site that has not run `migrate` has no table for them, and keeps nothing.
"""

import json
from typing import Any

from django.apps import apps
from django.db import connections, router

from .gate import Json


def _table() -> Any:
    model = apps.get_model("signup_gate", "AcceptedAddress")
    alias = router.db_for_write(model)
    exists = model._meta.db_table in connections[alias].introspection.table_names()
    return model._default_manager.db_manager(alias) if exists else None


def signals_of(user_id: object, email: str) -> Json:
    table = _table()
    row = table and table.filter(user_id=str(user_id), email=email.lower()).first()
    return dict(json.loads(row.signals)) if row else {}


def keep(user_id: object, email: str, signals: Json) -> None:
    if not signals:
        forget(user_id, email)
    elif table := _table():
        kept = {"signals": json.dumps(signals, default=str)}
        table.update_or_create(user_id=str(user_id), email=email.lower(), defaults=kept)


def forget(user_id: object, email: str | None = None) -> None:
    """Without an email, it forgets all of the user's addresses."""
    if table := _table():
        rows = table.filter(user_id=str(user_id))
        (rows if email is None else rows.filter(email=email.lower())).delete()

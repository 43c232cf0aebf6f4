"""The extension's SQL, by Django's own ids, on the application's own connection."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.db import DatabaseError, connections, transaction
from django.utils import timezone

from .switch import gate_database

Json = dict[str, Any]

EVENT = """jsonb_build_object('metadata', %s::jsonb,
    'user', %s::jsonb || jsonb_build_object('id', gate.user_id(%s)))"""
REMEDIES = {
    "3F000": "is not in this database. Have a superuser run: create extension signup_gate",
    "42883": "is too old. Have a superuser run: alter extension signup_gate update",
    "42501": "is closed to this role. Have a superuser run: grant gate_auth to your_role",
}


def _storable(value: Any) -> Any:
    """PostgreSQL's text has no place for a NUL or a lone surrogate."""
    if isinstance(value, dict):
        return {_storable(key): _storable(each) for key, each in value.items()}
    if isinstance(value, (list, tuple)):
        return [_storable(each) for each in value]
    return re.sub(r"[\0\ud800-\udfff]", "\ufffd", value) if isinstance(value, str) else value


def _value(expression: str, *values: Any) -> Any:
    bound = [json.dumps(v, default=str) if isinstance(v, dict) else v for v in _storable(values)]
    try:
        with connections[gate_database()].cursor() as cursor:
            cursor.execute(f"select to_jsonb({expression})::text", bound)
            return json.loads(cursor.fetchone()[0] or "null")
    except DatabaseError as error:
        # psycopg 3 and 2 name it differently.
        state = getattr(error.__cause__, "sqlstate", getattr(error.__cause__, "pgcode", ""))
        if state in REMEDIES:
            raise ImproperlyConfigured(f"The extension signup_gate {REMEDIES[state]}") from error
        raise


def _hook(name: str, user_id: object, account: Json, metadata: Json) -> str | None:
    """The public message of a rejection."""
    own_id = None if user_id is None else str(user_id)
    call = f"gate.{name}({EVENT}) #>> '{{error,message}}'"
    message: str | None = _value(call, metadata, account, own_id)
    return message


def now() -> str:
    return timezone.now().astimezone().isoformat()


@contextmanager
def trial() -> Iterator[None]:
    """Nothing that is done inside is kept."""
    with transaction.atomic(using=gate_database()):
        yield
        transaction.set_rollback(True, using=gate_database())


def check() -> None:
    _value("gate.readiness()")


def judge(account: Json, metadata: Json) -> str | None:
    return _hook("hook_evaluate_signup", None, account, metadata)


def foresee(user_id: object, account: Json, metadata: Json) -> str | None:
    return _hook("hook_evaluate_change", user_id, account, metadata)


def follow(user_id: object, account: Json, metadata: Json) -> None:
    """Registers the user, or updates them. A change that the rules reject restricts them."""
    _hook("hook_after_user_created", user_id, account, metadata)


def delete(user_id: object) -> None:
    follow(user_id, {"deleted_at": now()}, {})


def release(user_id: object) -> None:
    _value("gate.release_user_id(gate.user_id(%s))::text", str(user_id))


def get_user(user_id: object) -> Json | None:
    found: Json | None = _value("gate.get_user(gate.user_id(%s), true)", str(user_id))
    return found


def ids_but(own_ids: list[str], created_before: datetime) -> list[str]:
    """The extension's ids of the users who are not among Django's."""
    others = "select gate.user_ids(%s) except select gate.user_id(unnest(%s::text[]))"
    return list(_value(f"array({others})", created_before, own_ids))


def delete_stored(stored_id: str) -> None:
    _value("gate.delete_user(%s::uuid)::text", stored_id)


def redeem(user_id: object, code: str) -> bool:
    return bool(_value("gate.redeem_invite(gate.user_id(%s), %s)", str(user_id), code))


def claim(user_id: object, benefit: str) -> Json:
    return dict(_value("gate.claim(gate.user_id(%s), %s)", str(user_id), benefit))


def token(user_id: object) -> str:
    return str(_value("gate.issue_token(gate.user_id(%s))", str(user_id)))


def revoke_tokens(user_id: object) -> None:
    if get_user(user_id):
        _value("gate.revoke_tokens(gate.user_id(%s))::text", str(user_id))

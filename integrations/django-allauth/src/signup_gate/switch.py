"""Where the extension is, and whether the adapter uses it."""

import sys
from functools import cache

from django.conf import settings
from django.contrib.auth import get_user_model
from django.db import connections, router

from .aside import own_connection

#: The databases' names at start. A test runner changes those that it makes for its tests.
own_names: dict[str, str] = {}


def gate_database() -> str:
    return getattr(settings, "SIGNUP_GATE_DATABASE", "default")


def users_database() -> str:
    return router.db_for_write(get_user_model())


def is_testing() -> bool:
    tools = sys.modules.get("django.test.utils")
    return tools is not None and hasattr(tools._TestState, "saved_data")


def _is_made_for_tests(alias: str) -> bool:
    return is_testing() and connections[alias].settings_dict["NAME"] != own_names.get(alias)


@cache
def _has_extension(alias: str) -> bool:
    if connections[alias].vendor != "postgresql":
        return False
    with own_connection(alias), connections[alias].cursor() as cursor:
        cursor.execute("select from pg_extension where extname = 'signup_gate'")
        return bool(cursor.rowcount)


def is_on() -> bool:
    """Tests never reach the real database, and need no extension in theirs."""
    if not getattr(settings, "SIGNUP_GATE_ENABLED", True):
        return False
    if _is_made_for_tests(gate_database()):
        return _has_extension(gate_database())
    return not _is_made_for_tests(users_database())

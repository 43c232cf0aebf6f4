"""A connection for the questions that are asked before a server or a test runner forks."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connections

PATIENCE_SECONDS = 5


@contextmanager
def own_connection(alias: str) -> Iterator[None]:
    """Inside, the alias has a connection of its own. Nothing stays open, and no pool starts."""
    usual = connections[alias]
    own = connections[alias] = usual.copy()
    own.settings_dict["OPTIONS"].pop("pool", None)
    own.settings_dict["OPTIONS"].setdefault("connect_timeout", PATIENCE_SECONDS)
    try:
        yield
    finally:
        connections[alias] = usual
        own.close()

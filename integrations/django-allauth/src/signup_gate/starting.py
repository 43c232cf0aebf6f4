"""A WSGI or ASGI server runs no system check. It does load the middleware, and `migrate` does not."""

import logging
from concurrent.futures import ThreadPoolExecutor
from typing import NoReturn

from django.core import checks
from django.core.exceptions import ImproperlyConfigured, MiddlewareNotUsed
from django.db import connections
from django.utils.decorators import sync_and_async_middleware

from .checks import check_extension, check_settings
from .switch import gate_database, is_on, is_testing

PATIENCE_SECONDS = 5


def _check_on_own_connection() -> list[checks.CheckMessage]:
    """The server may fork next, so nothing stays open, and no pool is started."""
    own = connections[gate_database()] = connections[gate_database()].copy()
    own.settings_dict["OPTIONS"].pop("pool", None)
    own.settings_dict["OPTIONS"].setdefault("connect_timeout", PATIENCE_SECONDS)
    try:
        return check_extension()
    finally:
        own.close()


@sync_and_async_middleware
def check_at_start(_: object) -> NoReturn:
    if is_testing() or not is_on():
        raise MiddlewareNotUsed
    # In a thread, as an ASGI server may be in its event loop already.
    with ThreadPoolExecutor() as threads:
        found = check_settings() + threads.submit(_check_on_own_connection).result()
    for message in found:
        if message.is_silenced():
            continue
        if message.is_serious():
            raise ImproperlyConfigured(str(message))
        logging.getLogger("signup_gate").warning("%s", message)
    raise MiddlewareNotUsed

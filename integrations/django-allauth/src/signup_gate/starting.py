"""A WSGI or ASGI server runs no system check. It does load the middleware, and `migrate` does not."""

import logging
from concurrent.futures import ThreadPoolExecutor
from typing import NoReturn

from django.core.exceptions import ImproperlyConfigured, MiddlewareNotUsed
from django.utils.decorators import sync_and_async_middleware

from .checks import check_contacts, check_extension, check_settings
from .switch import is_on, is_testing


@sync_and_async_middleware
def check_at_start(_: object) -> NoReturn:
    if is_testing() or not is_on():
        raise MiddlewareNotUsed
    # In a thread, as an ASGI server may be in its event loop already.
    with ThreadPoolExecutor() as threads:
        found = check_settings() + check_contacts() + threads.submit(check_extension).result()
    for message in found:
        if message.is_silenced():
            continue
        if message.is_serious():
            raise ImproperlyConfigured(str(message))
        logging.getLogger("signup_gate").warning("%s", message)
    raise MiddlewareNotUsed

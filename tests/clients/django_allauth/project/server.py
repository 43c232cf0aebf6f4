"""Loads the project as a WSGI or an ASGI server does, which runs no system check."""

import asyncio
import sys

from django.core.asgi import get_asgi_application
from django.core.wsgi import get_wsgi_application
from django.db import connection


async def load_in_a_loop():
    get_asgi_application()


if sys.argv[1] == "asgi":
    asyncio.run(load_in_a_loop())
else:
    get_wsgi_application()
assert connection.connection is None, "workers that are forked now would share a connection"

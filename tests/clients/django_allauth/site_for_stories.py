"""Serves the site for the stories' driver, and prints its address."""

import os
import threading

from django.core.management import call_command
from readme_site import start, usual_settings

chosen = usual_settings(os.environ["PROVIDER"]) | {
    "ROOT_URLCONF": "backstage",
    "SIGNUP_GATE_DEVICE": "pages.device",
    "ACCOUNT_LOGIN_METHODS": {"email", "username"},
    "ACCOUNT_SIGNUP_FIELDS": ["username*", "email*", "password1*"],
    "ACCOUNT_PREVENT_ENUMERATION": False,
    "SOCIALACCOUNT_QUERY_EMAIL": True,
}
if port := os.environ["GATE_PORT"]:
    own = chosen["DATABASES"]["default"]
    chosen["SIGNUP_GATE_DATABASE"] = "gate"
    chosen["DATABASES"] = {
        "default": own | {"NAME": "site", "ATOMIC_REQUESTS": True},
        "gate": own | {"HOST": "127.0.0.1", "PORT": port},
    }
address = start(chosen)
call_command("migrate", verbosity=0)
print(address, flush=True)
threading.Event().wait()

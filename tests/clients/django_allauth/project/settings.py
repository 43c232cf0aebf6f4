"""A project as `manage.py` sees one."""

import os

from readme_site import usual_settings

chosen = usual_settings("http://127.0.0.1")
own = chosen["DATABASES"]["default"]
if os.environ.get("HAS_SECOND_DATABASE"):
    chosen["DATABASES"]["gate"] = dict(own)
    chosen["SIGNUP_GATE_DATABASE"] = "gate"
if os.environ.get("IS_UNGUARDED"):
    del chosen["ACCOUNT_ADAPTER"]
own["NAME"] = os.environ.get("DATABASE", own["NAME"])
globals().update(chosen, SIGNUP_GATE_ENABLED=not os.environ.get("IS_OFF"))

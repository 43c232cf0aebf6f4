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
if os.environ.get("IS_EMAIL_OPTIONAL"):
    chosen["ACCOUNT_SIGNUP_FIELDS"] = ["username*", "email", "password1*"]
if os.environ.get("HAS_POOL"):
    own["OPTIONS"] = {"pool": {"timeout": 5}}
if template := os.environ.get("TEMPLATE"):
    own["TEST"] = {"TEMPLATE": template}
own["NAME"] = os.environ.get("DATABASE", own["NAME"])
globals().update(chosen, SIGNUP_GATE_ENABLED=not os.environ.get("IS_OFF"))

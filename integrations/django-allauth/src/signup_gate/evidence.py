"""What the rules and the wave finder read about a newcomer, beside their contacts."""

from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.utils.module_loading import import_string

from .api import INVITE_KEY
from .gate import Json

#: The fields that are no metadata, or are secret.
OWN_FIELDS = ("email", "email2", "phone", "invite_code")
#: The key of a provider's name and username, on a social login and then in its state.
PROFILE = "signup_gate_profile"
#: The attribute of a request for an invitation's code that no form has read.
SENT_CODE = "_signup_gate_sent_code"
#: The extension stores no signals or metadata over 4 KiB, so a client must not be able to pad them.
MAX_CHARACTERS = 300


def _texts(**values: object) -> Json:
    return {key: str(value)[:MAX_CHARACTERS] for key, value in values.items() if value}


def profile_in(fields: Json) -> Json:
    """Returns the name and the username in the fields of a form or of a provider."""
    parts = (str(fields.get(key) or "") for key in ("first_name", "last_name"))
    name = fields.get("name") or " ".join(parts).strip()
    return _texts(name=name, username=fields.get("username"))


def metadata_of(request: HttpRequest | None, fields: Json, sociallogin: Any) -> Json:
    typed = {k: v for k, v in fields.items() if k not in OWN_FIELDS and "password" not in k}
    given = sociallogin.state.get(PROFILE, getattr(sociallogin, PROFILE, {})) if sociallogin else {}
    metadata = given | profile_in(fields) | typed
    code = fields.get("invite_code") or getattr(request, SENT_CODE, None)
    return metadata | _texts(invite_code=code or getattr(request, "session", {}).get(INVITE_KEY))


def signals_of(request: HttpRequest | None) -> Json:
    """Only a sign-up has these, as a later change may come from an admin's browser."""
    if request is None:
        return {}
    device = getattr(settings, "SIGNUP_GATE_DEVICE", None)
    return _texts(
        user_agent=request.headers.get("User-Agent"),
        device=device and import_string(device)(request),
    )

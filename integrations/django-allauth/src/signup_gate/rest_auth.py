"""dj-rest-auth makes tokens without asking a backend, so the methods that send them are wrapped.

They answer, and do not raise: an error would roll a new user back, or keep their mail from them.
"""

from collections.abc import Callable, Mapping
from typing import Any

from allauth.account import app_settings
from dj_rest_auth.views import LoginView
from django.apps import apps
from rest_framework.response import Response

from .api import standing_of
from .evidence import SENT_CODE
from .gate import Json
from .rest import explanation


def _withhold_tokens(view: Any, user: Any) -> Json | None:
    """Returns what a restricted user is told in place of their tokens, and None for anyone else."""
    standing = standing_of(user)
    if not standing.is_restricted:
        return None
    # A site's own subclass may put these into cookies.
    view.access_token = view.refresh_token = view.token = ""
    return {"detail": explanation(standing), "code": standing.reason}


def _noting_the_code(initial: Callable[..., None]) -> Callable[..., None]:
    """dj-rest-auth's serializers drop a field that they do not know."""

    def start_and_note(view: Any, request: Any, *rest: Any, **named: Any) -> None:
        initial(view, request, *rest, **named)
        code = request.data.get("invite_code") if isinstance(request.data, Mapping) else None
        if isinstance(code, str):
            setattr(request._request, SENT_CODE, code)

    return start_and_note


def _guard_signing_in() -> None:
    respond = LoginView.get_response

    def respond_if_free(view: Any) -> Any:
        restriction = _withhold_tokens(view, view.user)
        return Response(restriction, status=403) if restriction else respond(view)

    LoginView.get_response = respond_if_free


def _guard_signing_up() -> None:
    from dj_rest_auth.registration.views import RegisterView, SocialLoginView

    describe = RegisterView.get_response_data

    def describe_if_free(view: Any, user: Any) -> Any:
        # Where verification is mandatory, the reply only points to the mail.
        has_tokens = app_settings.EMAIL_VERIFICATION != "mandatory"
        return (has_tokens and _withhold_tokens(view, user)) or describe(view, user)

    RegisterView.get_response_data = describe_if_free
    for view in (RegisterView, SocialLoginView):
        view.initial = _noting_the_code(view.initial)


def guard() -> None:
    _guard_signing_in()
    # dj-rest-auth's registration cannot be imported without this app.
    if apps.is_installed("allauth.socialaccount"):
        _guard_signing_up()

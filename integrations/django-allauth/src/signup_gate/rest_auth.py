"""dj-rest-auth makes tokens without asking a backend, so the methods that send them are wrapped.

Those answer, and do not raise: an error would roll a new user back, or keep their mail from them.
"""

from collections.abc import Callable, Mapping
from typing import Any

from allauth.account import app_settings
from dj_rest_auth.serializers import LoginSerializer
from dj_rest_auth.views import LoginView
from django.apps import apps
from rest_framework.exceptions import PermissionDenied
from rest_framework.response import Response

from . import gate
from .accounts import arrival_of
from .api import seeing_restricted, standing_of
from .evidence import SENT_CODE
from .gate import Json
from .rest import explanation


def _restriction_of(request: Any, user: Any) -> Json | None:
    """Returns what a restricted user is told in place of their tokens, and None for anyone else.

    A user who waits has no token, so they redeem a code as they sign in.
    """
    standing, code = standing_of(user), getattr(request, SENT_CODE, None)
    if standing.is_restricted and code and not arrival_of(user) and gate.redeem(user.pk, code):
        standing = standing_of(user)
    if not standing.is_restricted:
        return None
    return {"detail": explanation(standing), "code": standing.reason}


def _withhold_tokens(view: Any, user: Any) -> Json | None:
    if restriction := _restriction_of(view.request, user):
        # A site's own subclass may put these into cookies.
        view.access_token = view.refresh_token = view.token = ""
    return restriction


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
    LoginView.initial = _noting_the_code(LoginView.initial)


def _guard_passwords() -> None:
    authenticate = LoginSerializer.authenticate

    def authenticate_if_free(serializer: Any, **credentials: Any) -> Any:
        # If no backend gave the user, Django would report a right password as a failure.
        with seeing_restricted():
            user = authenticate(serializer, **credentials)
        if user and (restriction := _restriction_of(serializer.context["request"], user)):
            raise PermissionDenied(restriction)
        return user

    LoginSerializer.authenticate = authenticate_if_free


def _guard_signing_up() -> None:
    from dj_rest_auth.registration.views import RegisterView

    describe = RegisterView.get_response_data

    def describe_if_free(view: Any, user: Any) -> Any:
        # Where verification is mandatory, the reply only points to the mail.
        has_tokens = app_settings.EMAIL_VERIFICATION != "mandatory"
        return (has_tokens and _withhold_tokens(view, user)) or describe(view, user)

    RegisterView.get_response_data = describe_if_free
    RegisterView.initial = _noting_the_code(RegisterView.initial)


def guard() -> None:
    _guard_signing_in()
    _guard_passwords()
    # dj-rest-auth's registration cannot be imported without this app.
    if apps.is_installed("allauth.socialaccount"):
        _guard_signing_up()

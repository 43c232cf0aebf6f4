"""Shows a rejection in the way that the request's client understands."""

import sys
from typing import Any, NoReturn

from allauth.core.exceptions import ImmediateHttpResponse
from allauth.core.internal.httpkit import add_query_params, is_headless_request
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponseForbidden, HttpResponseRedirect
from django.shortcuts import redirect
from django.urls import NoReverseMatch

CODE = "signup_rejected"


def rejection(message: str) -> ValidationError:
    return ValidationError("%(message)s", code=CODE, params={"message": message})


def _is_for_rest_framework(request: HttpRequest) -> bool:
    views = sys.modules.get("rest_framework.views")
    view = getattr(getattr(request.resolver_match, "func", None), "cls", None)
    return views is not None and isinstance(view, type) and issubclass(view, views.APIView)


def refuse(request: HttpRequest | None, message: str, page: str) -> NoReturn:
    """For where there is no form to show the message in."""
    if request is None:
        raise rejection(message)
    if is_headless_request(request):
        from allauth.headless.internal.restkit.response import ErrorResponse

        raise ImmediateHttpResponse(ErrorResponse(request, exception=rejection(message)))
    if _is_for_rest_framework(request):
        from rest_framework import exceptions, settings

        # dj-rest-auth would ignore an ImmediateHttpResponse, and go on to save the user.
        errors = {settings.api_settings.NON_FIELD_ERRORS_KEY: [message]}
        raise exceptions.ValidationError(errors, CODE)
    try:
        response = redirect(page)
    except NoReverseMatch:
        # SOCIALACCOUNT_ONLY and HEADLESS_ONLY take pages away.
        plain = HttpResponseForbidden(message, content_type="text/plain; charset=utf-8")
        raise ImmediateHttpResponse(plain) from None
    messages.error(request, message)
    raise ImmediateHttpResponse(response)


def refuse_provider(request: HttpRequest, sociallogin: Any, message: str, page: str) -> NoReturn:
    """A headless site gets the message in the address that it asked to return to."""
    if sociallogin.is_headless and (target := sociallogin.state.get("next")):
        process = sociallogin.state.get("process", "login")
        error = {"error": CODE, "error_process": process, "error_description": message}
        raise ImmediateHttpResponse(HttpResponseRedirect(add_query_params(target, error)))
    refuse(request, message, page)

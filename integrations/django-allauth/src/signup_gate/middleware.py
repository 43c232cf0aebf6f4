"""Tells a restricted user why, where they would be asked to sign in again."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.deprecation import MiddlewareMixin

from .api import standing


class RestrictedPageMiddleware(MiddlewareMixin):
    def process_view(self, request: HttpRequest, *_: Any) -> HttpResponse | None:
        page = request.resolver_match and request.resolver_match.url_name
        found = standing(request) if (page, request.method) == ("account_login", "GET") else None
        if found is None or not found.is_restricted:
            return None
        return render(request, "signup_gate/restricted.html", {"standing": found}, status=403)

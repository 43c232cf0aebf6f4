"""An adapter that a site might write for itself."""

from typing import Any

from allauth.core.exceptions import ImmediateHttpResponse
from django.http import HttpRequest, HttpResponseRedirect
from signup_gate.social import SocialAccountAdapter


class AsksForConsent(SocialAccountAdapter):
    def pre_social_login(self, request: HttpRequest, sociallogin: Any) -> None:
        if not sociallogin.is_existing:
            raise ImmediateHttpResponse(HttpResponseRedirect("/terms"))
        super().pre_social_login(request, sociallogin)

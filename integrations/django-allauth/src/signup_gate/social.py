"""The same for a provider's account. Apart, as allauth.socialaccount is optional."""

from typing import Any

from allauth.socialaccount.adapter import DefaultSocialAccountAdapter
from django.db import transaction
from django.http import HttpRequest

from .accounts import ARRIVAL, identity_of
from .judging import judge, objection, refuse_provider
from .switch import users_database


class SocialAccountAdapter(DefaultSocialAccountAdapter):
    def pre_social_login(self, request: HttpRequest, sociallogin: Any) -> None:
        super().pre_social_login(request, sociallogin)
        is_link = sociallogin.state.get("process") == "connect" and not sociallogin.account.pk
        if is_link and request.user.is_authenticated:
            identities = [identity_of(sociallogin.account)]
            if message := objection(request.user, identities=identities):
                refuse_provider(request, sociallogin, message, "socialaccount_connections")

    def save_user(self, request: HttpRequest, sociallogin: Any, form: Any = None) -> Any:
        if form is None:
            verdict = judge(request, None, sociallogin)
            if isinstance(verdict, str):
                refuse_provider(request, sociallogin, verdict, "account_login")
            setattr(sociallogin.user, ARRIVAL, verdict)
        with transaction.atomic(using=users_database()):
            return super().save_user(request, sociallogin, form)

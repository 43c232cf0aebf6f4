"""The same for a provider's account. Apart, as allauth.socialaccount is optional."""

from typing import Any

from allauth.socialaccount.adapter import DefaultSocialAccountAdapter
from django.db import transaction
from django.http import HttpRequest

from .accounts import proofs_of
from .evidence import PROFILE, profile_in
from .judging import admit_by_provider, mark_newcomer, objection
from .refusing import refuse_provider
from .switch import users_database


class SocialAccountAdapter(DefaultSocialAccountAdapter):
    def populate_user(self, request: HttpRequest, sociallogin: Any, data: Any) -> Any:
        # The user's model may have no place for a name, and allauth drops a username that is taken.
        setattr(sociallogin, PROFILE, profile_in(data))
        # allauth sends no signal if pre_social_login raises, and dj-rest-auth still saves the user.
        mark_newcomer(request, sociallogin)
        return super().populate_user(request, sociallogin, data)

    def pre_social_login(self, request: HttpRequest, sociallogin: Any) -> None:
        super().pre_social_login(request, sociallogin)
        # The state is set by now, and allauth keeps it while the person fills in a form.
        sociallogin.state[PROFILE] = getattr(sociallogin, PROFILE, {})
        is_link = sociallogin.state.get("process") == "connect" and not sociallogin.account.pk
        is_members = is_link and request.user.is_authenticated
        if is_members and (message := objection(request.user, **proofs_of(sociallogin))):
            refuse_provider(request, sociallogin, message, "socialaccount_connections")

    def save_user(self, request: HttpRequest, sociallogin: Any, form: Any = None) -> Any:
        if form is None:
            admit_by_provider(request, sociallogin)
        with transaction.atomic(using=users_database()):
            return super().save_user(request, sociallogin, form)

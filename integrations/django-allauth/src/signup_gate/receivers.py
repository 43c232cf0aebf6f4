"""Every change to a user, an address or a provider's account passes through these."""

from typing import Any

from allauth.account.models import EmailAddress
from allauth.account.signals import user_signed_up
from allauth.core import context
from django.apps import apps
from django.contrib.auth import get_user_model, user_logged_in
from django.db.models import signals

from . import accepted, gate
from .accounts import arrival_of, email_of
from .api import INVITE_KEY
from .following import tell
from .judging import (
    SOCIAL_LOGIN,
    admit_by_provider,
    mark_newcomer,
    objection_to_address,
    refuse_further_address,
)
from .refusing import refuse
from .switch import is_on

WAS_ACTIVE = "_signup_gate_was_active"


def _provider_answered(request: Any, sociallogin: Any, **_: Any) -> None:
    mark_newcomer(request, sociallogin)


def _user_saving(instance: Any, **_: Any) -> None:
    """Where allauth would show a form, dj-rest-auth saves a provider's newcomer past the adapter."""
    if hasattr(instance, SOCIAL_LOGIN):
        if not arrival_of(instance):
            admit_by_provider(*getattr(instance, SOCIAL_LOGIN))
        # The application may pickle its user, which a request would prevent.
        delattr(instance, SOCIAL_LOGIN)


def _note_deactivation(instance: Any, raw: bool, using: str, **_: Any) -> None:
    """Ending a user's tokens is audited, so only the save that deactivates them does it."""
    if not (raw or instance.is_active) and is_on():
        before = get_user_model()._base_manager.using(using).filter(pk=instance.pk).first()
        setattr(instance, WAS_ACTIVE, before is not None and before.is_active)


def _user_saved(instance: Any, created: bool, raw: bool, update_fields: Any, **_: Any) -> None:
    if raw or update_fields == {"last_login"} or not is_on():
        return
    # The row of a child model can be new while its user is not.
    if created and instance._meta.concrete_model is get_user_model()._meta.concrete_model:
        gate.release(instance.pk)
    elif instance._password is not None:
        gate.revoke_tokens(instance.pk)
    tell(instance.pk, arrival_of(instance), vars(instance).pop(WAS_ACTIVE, False))


def _user_deleted(instance: Any, **_: Any) -> None:
    if is_on():
        accepted.forget(instance.pk)
        tell(instance.pk)


def _signed_up(request: Any = None, **_: Any) -> None:
    """The code was one person's, and the session may go on to serve another."""
    getattr(request, "session", {}).pop(INVITE_KEY, None)


def _signed_in(user: Any, **_: Any) -> None:
    if is_on():
        tell(user.pk, arrival_of(user))


def _address_saving(instance: Any, raw: bool, **_: Any) -> None:
    """However an address becomes the primary one, that is a change of email."""
    if raw or instance.email.lower() == (present := email_of(instance.user)):
        return
    if not instance.primary:
        if not instance.pk:
            refuse_further_address(instance.user, instance.email)
    elif message := objection_to_address(instance.user, instance.email, bool(instance.pk)):
        # allauth has taken the mark from the present one already.
        instance.user.emailaddress_set.filter(email__iexact=present).update(primary=True)
        page = getattr(context.request, "resolver_match", None)
        back = context.request.path if page and page.app_name == "admin" else "account_email"
        refuse(context.request, message, back)


def _address_saved(instance: Any, raw: bool, **_: Any) -> None:
    if not raw and instance.verified and is_on():
        tell(instance.user_id, arrival_of(instance.user))


def _address_deleted(instance: Any, **_: Any) -> None:
    if is_on():
        accepted.forget(instance.user_id, instance.email)


def _provider_linked(instance: Any, created: bool, raw: bool, **_: Any) -> None:
    if created and not raw and is_on():
        tell(instance.user_id, arrival_of(instance.user))


def connect() -> None:
    # A proxy or a child model sends its signals under its own name.
    for model in apps.get_models():
        if issubclass(model, get_user_model()._meta.concrete_model or get_user_model()):
            signals.pre_save.connect(_user_saving, sender=model)
            signals.pre_save.connect(_note_deactivation, sender=model)
            signals.post_save.connect(_user_saved, sender=model)
            signals.post_delete.connect(_user_deleted, sender=model)
    user_signed_up.connect(_signed_up)
    user_logged_in.connect(_signed_in)
    signals.pre_save.connect(_address_saving, sender=EmailAddress)
    signals.post_save.connect(_address_saved, sender=EmailAddress)
    signals.post_delete.connect(_address_deleted, sender=EmailAddress)
    if apps.is_installed("allauth.socialaccount"):
        from allauth.socialaccount.signals import pre_social_login

        pre_social_login.connect(_provider_answered)
        signals.post_save.connect(_provider_linked, sender="socialaccount.SocialAccount")

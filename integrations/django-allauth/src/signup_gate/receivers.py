"""Every change to a user, an address or a provider's account passes through these."""

from typing import Any

from allauth.account.models import EmailAddress
from allauth.account.signals import user_signed_up
from allauth.core import context
from django.apps import apps
from django.contrib.auth import get_user_model, user_logged_in
from django.db.models import signals

from . import gate
from .accounts import arrival_of, email_of
from .api import INVITE_KEY
from .following import tell
from .judging import objection, refuse, refuse_further_address
from .switch import is_on


def _user_saved(instance: Any, created: bool, raw: bool, update_fields: Any, **_: Any) -> None:
    if raw or update_fields == {"last_login"} or not is_on():
        return
    # The row of a child model can be new while its user is not.
    if created and instance._meta.concrete_model is get_user_model()._meta.concrete_model:
        gate.release(instance.pk)
    elif instance._password is not None:
        gate.revoke_tokens(instance.pk)
    tell(instance.pk, arrival_of(instance))


def _user_deleted(instance: Any, **_: Any) -> None:
    if is_on():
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
    elif message := objection(instance.user, email=instance.email):
        # allauth has taken the mark from the present one already.
        instance.user.emailaddress_set.filter(email__iexact=present).update(primary=True)
        page = getattr(context.request, "resolver_match", None)
        back = context.request.path if page and page.app_name == "admin" else "account_email"
        refuse(context.request, message, back)


def _address_saved(instance: Any, raw: bool, **_: Any) -> None:
    if not raw and instance.verified and is_on():
        tell(instance.user_id, arrival_of(instance.user))


def _provider_linked(instance: Any, created: bool, raw: bool, **_: Any) -> None:
    if created and not raw and is_on():
        tell(instance.user_id, arrival_of(instance.user))


def connect() -> None:
    # A proxy or a child model sends its signals under its own name.
    for model in apps.get_models():
        if issubclass(model, get_user_model()._meta.concrete_model or get_user_model()):
            signals.post_save.connect(_user_saved, sender=model)
            signals.post_delete.connect(_user_deleted, sender=model)
    user_signed_up.connect(_signed_up)
    user_logged_in.connect(_signed_in)
    signals.pre_save.connect(_address_saving, sender=EmailAddress)
    signals.post_save.connect(_address_saved, sender=EmailAddress)
    if apps.is_installed("allauth.socialaccount"):
        signals.post_save.connect(_provider_linked, sender="socialaccount.SocialAccount")

"""The base of every sign-up form: allauth's own, the social one and the headless ones."""

from typing import Any

from allauth.account import app_settings
from allauth.core import context
from django import forms
from django.core.exceptions import ValidationError
from django.http import HttpRequest

from .accounts import Arrival
from .judging import judge, objection_to_stranger
from .refusing import rejection
from .switch import is_on


class SignupForm(forms.Form):
    #: Set once the rules have let it through.
    arrival: Arrival | None = None
    _email_taken: ValidationError | None = None

    @property
    def is_admitted(self) -> bool:
        return self.arrival is not None

    def full_clean(self) -> None:
        """That an email is taken is said last, and never to someone whom the rules reject."""
        check_unique = getattr(self, "validate_unique_email", None)
        if not (check_unique and app_settings.PREVENT_ENUMERATION and is_on()):
            return super().full_clean()

        def check_quietly(email: str) -> str:
            try:
                return str(check_unique(email))
            except ValidationError as error:
                self._email_taken = error
                return email

        self._email_taken, self.validate_unique_email = None, check_quietly
        try:
            super().full_clean()
        finally:
            del self.validate_unique_email
        if self._email_taken and not self.errors:
            self.add_error("email", self._email_taken)

    def _post_clean(self) -> None:
        # Last of all, so that a form with a mistake is neither counted nor spends an invitation.
        if self.errors:
            return
        is_taken = self._email_taken or getattr(self, "account_already_exists", False)
        ask = objection_to_stranger if is_taken else judge
        verdict = ask(context.request, self, getattr(self, "sociallogin", None))
        if isinstance(verdict, str):
            self.add_error(None, rejection(verdict))
        else:
            self.arrival = verdict

    def signup(self, request: HttpRequest, user: Any) -> None:
        """allauth requires it, for a subclass to store its own fields."""


class InviteSignupForm(SignupForm):
    invite_code = forms.CharField(label="Invitation code", required=False, max_length=200)

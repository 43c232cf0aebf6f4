"""The base of every sign-up form: allauth's own, the social one and the headless ones."""

from typing import Any

from allauth.core import context
from django import forms
from django.http import HttpRequest

from .accounts import Arrival
from .judging import judge, rejection


class SignupForm(forms.Form):
    #: Set once the rules have let it through.
    arrival: Arrival | None = None

    @property
    def is_admitted(self) -> bool:
        return self.arrival is not None

    def _post_clean(self) -> None:
        # Last of all, so that a form with a mistake is neither counted nor spends an invitation.
        if self.errors or getattr(self, "account_already_exists", False):
            return
        verdict = judge(context.request, self, getattr(self, "sociallogin", None))
        if isinstance(verdict, str):
            self.add_error(None, rejection(verdict))
        else:
            self.arrival = verdict

    def signup(self, request: HttpRequest, user: Any) -> None:
        """allauth requires it, for a subclass to store its own fields."""


class InviteSignupForm(SignupForm):
    invite_code = forms.CharField(label="Invitation code", required=False, max_length=200)

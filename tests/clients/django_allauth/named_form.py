"""A sign-up form that also asks for the person's name."""

from allauth.account import forms as allauth_forms
from django import forms


class SignupForm(allauth_forms.SignupForm):
    first_name = forms.CharField()
    last_name = forms.CharField()


class WholeNameForm(allauth_forms.SignupForm):
    name = forms.CharField()

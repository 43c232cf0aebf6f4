"""Puts django-allauth's sign-ups through the PostgreSQL extension signup_gate."""

from .api import Claim, Standing, claim, issue_token, redeem_invite, remember_invite, standing

__all__ = [
    "Claim",
    "Standing",
    "claim",
    "issue_token",
    "redeem_invite",
    "remember_invite",
    "standing",
]

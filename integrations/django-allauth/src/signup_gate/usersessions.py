"""allauth.usersessions forgets a session whose user no backend gives, and does not end it.

A restricted user's sessions work again after approval, so they must stay on allauth's list.
"""

from allauth.usersessions.models import UserSession

from .api import seeing_restricted


def guard() -> None:
    UserSession.purge = seeing_restricted()(UserSession.purge)

"""Backends that a site might write for itself."""

from django.contrib.auth.backends import BaseBackend
from django.contrib.auth.models import User


class PermissionsOnly(BaseBackend):
    def get_user_permissions(self, user_obj: object, obj: object = None) -> set[str]:
        return {"auth.view_user"}


class TrustsAnyone:
    """This backend keeps no session, but REST framework would trade its user for a token."""

    def authenticate(self, request: object, username: str) -> object:
        return User.objects.get(username=username)

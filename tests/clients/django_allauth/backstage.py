"""What the site's admin does in the stories, and a sign-up that fails on request."""

import dataclasses
import json
import re

import pages
import signup_gate
from allauth.account.models import EmailAddress
from allauth.account.signals import user_signed_up
from allauth.core import context
from django.conf import settings
from django.contrib.auth.models import User
from django.core import mail
from django.db import connection
from django.db.models.signals import pre_save
from django.http import HttpResponse
from django.urls import path


def fail_on_request(**_):
    if "X-Fail" in context.request.headers:
        raise RuntimeError("as asked")


# Where a request is one transaction, it can fail even after the user is saved.
is_atomic = settings.DATABASES["default"]["ATOMIC_REQUESTS"]
(user_signed_up if is_atomic else pre_save).connect(fail_on_request, sender=User)


class Steps:
    def __init__(self, request):
        self.request, self.email = request, request.GET.get("email")
        self.users = User.objects.filter(pk=request.GET.get("id"))

    def reset(self):
        connection.cursor().execute("truncate auth_user cascade")

    def count(self):
        return User.objects.count()

    def own_id(self):
        return signup_gate.standing(self.request).user.pk

    def link(self):
        body = next(each.body for each in reversed(mail.outbox) if each.to == [self.email])
        return re.search(r"http://\S+confirm-email\S+", body)[0]

    def claim(self):
        claim = signup_gate.claim(self.users.get(), self.request.GET["benefit"])
        return json.dumps(dataclasses.asdict(claim))

    def make(self):
        User.objects.create_user("made", self.email, "correct horse")

    def set_email(self):
        user = self.users.get()
        user.email = self.email
        user.save()

    def move(self):
        address = EmailAddress(user=self.users.get(), email=self.email, verified=True)
        address.set_as_primary()
        self.drop_others()

    def drop_others(self):
        self.users.get().emailaddress_set.filter(primary=False).delete()

    def delete(self):
        self.users.delete()

    def vanish(self):
        self.users.get().emailaddress_set.all().delete()
        connection.cursor().execute("delete from auth_user where id = %s", [self.users.get().pk])


def step(request, name):
    return HttpResponse(str(getattr(Steps(request), name)()))


urlpatterns = [*pages.urlpatterns, path("backstage/<name>", step)]

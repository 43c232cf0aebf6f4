"""A project's own tests, which know nothing of signup_gate."""

from django.contrib.auth.models import User
from django.db import connection
from django.test import TestCase


class SignUpTest(TestCase):
    def test_a_visitor_signs_up(self):
        fields = {"email": "ada@example.com", "password1": "correct horse"}
        self.client.post("/accounts/signup/", fields, headers={"X-Forwarded-For": "192.0.2.1"})
        self.assertEqual(self.client.get("/accounts/email/").status_code, 200)
        self.assertEqual(User.objects.all().delete()[1]["auth.User"], 1)


class DatabaseTest(TestCase):
    """With a second class, a parallel run starts two workers."""

    def test_each_worker_has_its_own_database(self) -> None:
        with connection.cursor() as cursor:
            cursor.execute("select current_database()")
            self.assertEqual(cursor.fetchone()[0], connection.settings_dict["NAME"])

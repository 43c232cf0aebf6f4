from datetime import timedelta
from typing import Any

from django.contrib.auth import get_user_model
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.utils import timezone

from signup_gate import gate
from signup_gate.following import follow
from signup_gate.switch import is_on, users_database

#: A user who is younger may be in a transaction that this command cannot see yet.
SETTLED = timedelta(minutes=10)


class Command(BaseCommand):
    help = "Registers the existing users with signup_gate, without judging them."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--prune",
            action="store_true",
            help="Also delete every user of signup_gate whom this site does not have.",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        if not is_on():
            raise CommandError("signup_gate is off: see SIGNUP_GATE_ENABLED.")
        created_before = timezone.now().astimezone() - SETTLED
        users = get_user_model()._base_manager.using(users_database())
        ids = [str(pk) for pk in users.values_list("pk", flat=True).iterator()]
        for user_id in ids:
            # Anyone may have been deactivated by an update, which sends no signal.
            follow(user_id, was_active=True)
        self.stdout.write(f"adopted {len(ids)}")
        if options["prune"]:
            gone = gate.ids_but(ids, created_before)
            for stored_id in gone:
                gate.delete_stored(stored_id)
            self.stdout.write(f"pruned {len(gone)}")

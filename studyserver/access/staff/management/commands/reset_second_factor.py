import argparse
from typing import Any

from django.contrib.auth.models import User
from django.core.management.base import BaseCommand, CommandError

from studyserver.access.staff.second_factor import device_of, device_reset, is_required_of
from studyserver.core.errors import ConflictError

BAD_INPUT = 2


class Command(BaseCommand):
    help = "Delete the second factor and recovery codes of an account whose owner has lost them."

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("name", help="the account's user name")

    def handle(self, *args: Any, **options: Any) -> None:
        if (user := User.objects.filter(username=options["name"]).first()) is None:
            raise CommandError(f"There is no account {options['name']!r}.", returncode=BAD_INPUT)
        device = device_of(user)
        try:
            device_reset(user=user, device_id=device and device.pk, by="reset_second_factor")
        except ConflictError as refusal:
            raise CommandError(str(refusal), returncode=BAD_INPUT) from refusal
        then = "must set up a new one" if is_required_of(user) else "need only their password"
        self.stdout.write(f"Reset the second factor of {user}. At their next login they {then}.")

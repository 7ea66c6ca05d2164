from collections.abc import Iterable
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.db import DatabaseError

from p300.errors import InputError


class BackupCommand(BaseCommand):
    """A command that exits with 1 if it finds damage, and with 2 if it cannot do its work."""

    requires_system_checks: list[str] = []

    def execute(self, *args: Any, **options: Any) -> Any:
        try:
            return super().execute(*args, **options)
        except InputError as error:
            raise CommandError(str(error), returncode=2) from error
        except OSError as error:
            raise CommandError(f"A file cannot be used: {error}", returncode=2) from error
        except DatabaseError as error:
            raise CommandError(f"The database cannot be used: {error}", returncode=2) from error

    def report(self, faults: Iterable[object], conclusion: str) -> None:
        count = 0
        for fault in faults:
            self.stdout.write(str(fault))
            count += 1
        if count:
            raise CommandError(f"Damaged files: {count}. {conclusion}", returncode=1)

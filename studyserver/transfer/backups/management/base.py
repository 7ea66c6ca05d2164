from argparse import ArgumentParser
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.db import DatabaseError

from p300.errors import InputError
from studyserver.transfer.backups.encryption import identities_read
from studyserver.transfer.backups.folder import Backup, backup_open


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


def add_identity_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--identity",
        metavar="FILE",
        type=Path,
        action="append",
        default=[],
        help="The age secret key of an encrypted backup, as age-keygen writes it. May be repeated.",
    )


def backup_unlock(folder: Path, identity_files: list[Path]) -> Backup:
    return backup_open(folder, [key for path in identity_files for key in identities_read(path)])

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from studyserver.transfer.backups.management.base import (
    BackupCommand,
    add_identity_option,
    backup_unlock,
)
from studyserver.transfer.backups.restoring import backup_restore


class Command(BackupCommand):
    help = "Fill a server that has no studies or accounts from a backup."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("backup", metavar="BACKUP", type=Path, help="The backup's folder.")
        add_identity_option(parser)
        parser.add_argument(
            "--erasures",
            metavar="PATH",
            type=Path,
            action="append",
            default=[],
            help="A copy of the list of erasures and withdrawals, to apply. May be repeated.",
        )
        parser.add_argument(
            "--assume-no-erasures",
            action="store_true",
            help="Go on although no list is newer than the backup. Erased subjects may come back.",
        )

    def handle(self, *args: Any, backup: Path, **options: Any) -> None:
        opened = backup_unlock(backup, options["identity"])
        said = backup_restore(
            opened, options["erasures"], assume_complete=options["assume_no_erasures"]
        )
        self.stdout.write(f"Restored {opened.manifest.summary}.")
        for line in said:
            self.stdout.write(line)
        self.stdout.write("Revoked consent, bars and revoked access since the backup are undone.")
        self.report(opened.manifest.damage, "They were so before the backup. The rest is restored.")

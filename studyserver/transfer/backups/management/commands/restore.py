from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from studyserver.transfer.backups.folder import backup_open
from studyserver.transfer.backups.management.base import BackupCommand
from studyserver.transfer.backups.restoring import backup_restore


class Command(BackupCommand):
    help = "Fill a server that has no studies or accounts from a backup."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("backup", metavar="BACKUP", type=Path, help="The backup's folder.")

    def handle(self, *args: Any, backup: Path, **options: Any) -> None:
        opened = backup_open(backup)
        backup_restore(opened)
        self.stdout.write(
            f"Restored {opened.manifest.summary}.\n"
            "Erasures, withdrawals and revoked access since then are undone: repeat them now."
        )
        self.report(opened.manifest.damage, "They were so before the backup. The rest is restored.")

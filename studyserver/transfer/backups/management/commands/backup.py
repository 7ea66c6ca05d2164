from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from studyserver.transfer.backups.making import backup_make
from studyserver.transfer.backups.management.base import BackupCommand


class Command(BackupCommand):
    help = "Copy the database and the stored files into a new folder. The server may be running."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("out", metavar="OUT", type=Path, help="A folder that does not exist.")

    def handle(self, *args: Any, out: Path, **options: Any) -> None:
        manifest = backup_make(out)
        self.stdout.write(f"Backed up {manifest.summary} to {out}.")
        self.report(
            manifest.damage,
            "The backup has all the rest. Mend the server's own from an earlier one, with "
            "`oddball-server verify --mend-from BACKUP`.",
        )

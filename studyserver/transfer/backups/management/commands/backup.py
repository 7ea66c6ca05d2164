from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from studyserver.transfer.backups.encryption import recipient_parse
from studyserver.transfer.backups.making import backup_make
from studyserver.transfer.backups.management.base import BackupCommand


class Command(BackupCommand):
    help = "Copy the database and the stored files into a new folder. The server may be running."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("out", metavar="OUT", type=Path, help="A folder that does not exist.")
        parser.add_argument(
            "--encrypt-to",
            metavar="RECIPIENT",
            action="append",
            default=[],
            help="Encrypt every file to this age public key. May be repeated.",
        )

    def handle(self, *args: Any, out: Path, encrypt_to: list[str], **options: Any) -> None:
        manifest = backup_make(out, [recipient_parse(text) for text in encrypt_to])
        self.stdout.write(
            f"Backed up {manifest.summary} to {out}{', encrypted' if encrypt_to else ''}."
        )
        self.report(
            manifest.damage,
            "The backup has all the rest. Mend the server's own from an earlier one, with "
            "`oddball-server verify --mend-from BACKUP`.",
        )

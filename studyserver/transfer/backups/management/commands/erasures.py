import os
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.db import DatabaseError
from django.utils import timezone

from p300.errors import InputError
from studyserver.transfer.backups.management.base import BackupCommand
from studyserver.transfer.backups.streams import private_file
from studyserver.transfer.erasure import ledger


class Command(BackupCommand):
    help = "Copy the list of erasures and withdrawals to a file, for `restore --erasures`."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "out", metavar="FILE", type=Path, help="A new file, or an earlier copy to add to."
        )

    def handle(self, *args: Any, out: Path, **options: Any) -> None:
        if out.is_dir() or not out.parent.is_dir():
            raise InputError(f"{out} must name a file, in a folder that exists.")
        found = ledger.ledgers_stored()
        try:
            present = ledger.ledger_of_database(as_of=timezone.now())
        except DatabaseError as error:
            self.stderr.write(f"Copying the store's list alone. The database said: {error}")
        else:
            found += [present] if present.studies else []  # An empty database can't vouch for it.
        if not found:
            raise InputError(
                "This server has no studies and no list of erasures. "
                "Check ODDBALL_DATA_DIR, ODDBALL_DATABASE_URL and ODDBALL_STORAGE_URL."
            )
        earlier = ledger.ledgers_at(out) if out.exists() and out.stat().st_size else []
        joined = ledger.ledgers_join(found + earlier)
        draft = out.with_name(f".{out.name}.{os.getpid()}")
        try:
            with private_file(draft) as stream:
                stream.write(joined.to_bytes())
            draft.replace(out)
        finally:
            draft.unlink(missing_ok=True)
        self.stdout.write(f"Wrote the list to {out}. Entries: {len(joined.entries)}.")

from argparse import ArgumentParser
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from p300.errors import InputError
from studyserver.core.migration_state import migrations_pending
from studyserver.transfer.backups.checking import Damage, Inspection
from studyserver.transfer.backups.folder import Backup
from studyserver.transfer.backups.management.base import (
    BackupCommand,
    add_identity_option,
    backup_unlock,
)


class Command(BackupCommand):
    help = "Check the hash of every stored file, or of every file in a backup."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_identity_option(parser)
        either = parser.add_mutually_exclusive_group()
        either.add_argument(
            "backup", metavar="BACKUP", nargs="?", type=Path, help="Check this, not the server."
        )
        either.add_argument(
            "--mend-from",
            metavar="BACKUP",
            type=Path,
            help="Replace the server's missing and altered files with this backup's.",
        )

    def handle(
        self, *args: Any, backup: Path | None, mend_from: Path | None, **options: Any
    ) -> None:
        if backup:
            opened = backup_unlock(backup, options["identity"])
            before = (f"Before the backup: {fault}" for fault in opened.manifest.damage)
            self.report(chain(opened.faults(), before), "This backup is not whole.")
            self.stdout.write(f"The backup is whole: {opened.manifest.summary}.")
            if options["identity"] and not opened.files.identities:
                self.stdout.write("It is not encrypted.")
            return
        if migrations_pending():
            raise InputError(
                "This server's database is new or out of date. Check ODDBALL_DATA_DIR or "
                "ODDBALL_DATABASE_URL, or run `oddball-server migrate`."
            )
        source = backup_unlock(mend_from, options["identity"]) if mend_from else None
        inspection = Inspection()
        self.report(
            self._unmended(inspection, source),
            "`--mend-from BACKUP` replaces those of which a backup has a sound copy.",
        )
        self.stdout.write(f"All {inspection.n_checked} files have their hashes.")

    def _unmended(self, inspection: Inspection, backup: Backup | None) -> Iterator[Damage]:
        for damage in inspection.damage():
            if backup and damage.mend(backup):
                self.stdout.write(f"Mended: {damage.reference.name} ({damage.reference.about})")
            else:
                yield damage
        for name in inspection.strays:
            self.stdout.write(f"Stray, named by no row: {name!r}")

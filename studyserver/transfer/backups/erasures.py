"""Finds the list of erasures and withdrawals that a restore must apply."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from p300.errors import InputError
from studyserver.transfer.backups.folder import Backup, table_path
from studyserver.transfer.erasure import ledger
from studyserver.transfer.erasure.ledger import Ledger


def ledger_for(backup: Backup, named: Sequence[Path], *, assume_complete: bool) -> Ledger:
    """Join the store's list and the named ones. Refuse if none is newer than the backup.

    A backup from before servers kept a list is let through, since there may never have been one.
    """
    studies = _study_marks(backup)
    found = ledger.ledgers_stored()
    for path in named:
        copies = ledger.ledgers_at(path)
        theirs = ledger.ledgers_join(copies).studies
        if theirs and studies and studies.isdisjoint(theirs):
            raise InputError(f"{path} is another server's list: it has none of the same studies.")
        found += copies
    joined = ledger.ledgers_join(found)
    joined.as_of = ledger.ledgers_join([one for one in found if studies & {*one.studies}]).as_of
    must_ask = backup.manifest.erasures_as_of and studies and not assume_complete
    if must_ask and not is_newer(joined, backup):
        has = f"The newest is as of {_said(joined.as_of)}" if joined.as_of else "There is none here"
        raise InputError(
            "Nothing was restored: without a list of erasures and withdrawals that is newer than "
            f"the backup ({backup.manifest.created_at}), erased subjects could come back. {has}. "
            "Name one with --erasures PATH: a file from `oddball-server erasures FILE`, or the "
            f"folder {ledger.FOLDER}/ of the old store. To go on without, add --assume-no-erasures."
        )
    return joined


def is_newer(found: Ledger, backup: Backup) -> bool:
    made_at = backup.manifest.erasures_as_of or datetime.fromisoformat(backup.manifest.created_at)
    return found.as_of is not None and found.as_of > made_at


def ledger_described(found: Ledger, backup: Backup) -> str:
    """Tell the administrator what is left for them to repeat."""
    if found.as_of and is_newer(found, backup):
        return (
            f"The list of erasures and withdrawals is applied. It is complete to "
            f"{_said(found.as_of)}, and has every later one if it is the old store's own."
        )
    return (
        "There was no list of erasures and withdrawals newer than the backup. "
        "Any since then that are not named above are undone: repeat them now."
    )


def _study_marks(backup: Backup) -> set[str]:
    if "studies.study" not in backup.manifest.rows:
        return set()
    columns, *rows = backup.files.lines(table_path("studies.study"))
    pk, created_at = columns.index("id"), columns.index("created_at")
    return {ledger.mark_of(row[pk], datetime.fromisoformat(row[created_at])) for row in rows}


def _said(time: datetime) -> str:
    return time.isoformat(timespec="seconds")

"""The list of erasures and withdrawals, kept in the store so that it outlives the database.

erasures/list.json    every entry, as of the last backup, restore or copy
erasures/KEY.json     one entry, so that two web servers never write the same file

Both have one format, and any set of such files is read as the union of their entries.
"""

import hashlib
import json
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import transaction
from django.utils import timezone
from pydantic import AwareDatetime, BaseModel

from p300.errors import InputError
from studyserver.access.studies.models import Study
from studyserver.core.storage import blob_open
from studyserver.planning.subjects.models import Subject
from studyserver.transfer.erasure.models import Departure

FORMAT = 1
FOLDER = "erasures"
MAX_BYTES = 2**28  # About a million entries.


class Entry(BaseModel):
    """A `Departure`, as a file holds it."""

    kind: str
    mark: str
    at: AwareDatetime
    ids: list[str] = []

    @property
    def key(self) -> str:
        return _sha256(" ".join([self.kind, self.mark, *self.ids]))


class Ledger(BaseModel):
    """A list of erasures and withdrawals.

    as_of: it lacks nothing from before then. studies: their marks, which tell whose list it is.
    """

    format: int = FORMAT
    as_of: AwareDatetime | None = None
    studies: list[str] = []
    entries: list[Entry] = []

    def to_bytes(self) -> bytes:
        fields = self.model_dump(mode="json")
        return json.dumps(fields | {"checksum": _checksum(fields)}, indent=1).encode()


def mark_of(pk: int, created_at: datetime) -> str:
    """Identify a subject or a study in every copy of the database.

    A restore frees later serial numbers and codes for others, but never the moment of creation.
    """
    return _sha256(f"{pk} {created_at.astimezone(UTC).isoformat()}")


def departure_record(
    *, subject: Subject, kind: str, at: datetime, ids: Iterable[object] = ()
) -> None:
    """Add to the list. If the store fails after the commit, the sweeper writes the entry."""
    mark = mark_of(subject.pk, subject.created_at)
    entry_keep(Entry(kind=kind, mark=mark, at=at, ids=sorted(map(str, ids))))
    transaction.on_commit(entries_publish, robust=True)


def entry_keep(entry: Entry) -> bool:
    """Put an entry into the database, and return whether it is new there."""
    fields = {
        "kind": entry.kind,
        "mark": entry.mark,
        "ids": " ".join(entry.ids),
        "happened_at": entry.at,
        "scrubbed": entry.kind == Departure.Kind.WITHDRAWN,  # That deletes nothing.
    }
    return Departure.objects.get_or_create(key=entry.key, defaults=fields)[1]


def entries_publish() -> None:
    """Write the entries that the store lacks."""
    for departure in Departure.objects.filter(listed=False):
        _store(departure.key, Ledger(entries=[_entry_of(departure)]))
        Departure.objects.filter(pk=departure.pk).update(listed=True)


def ledger_of_database(*, as_of: datetime | None) -> Ledger:
    studies = Study.objects.order_by("pk").values_list("pk", "created_at")
    return Ledger(
        as_of=as_of,
        studies=[mark_of(*study) for study in studies],
        entries=[_entry_of(one) for one in Departure.objects.order_by("happened_at", "key")],
    )


def ledger_store(ledger: Ledger) -> None:
    _store("list", ledger)


def ledger_renew() -> None:
    """Write the whole list into the store, as of now."""
    ledger_store(ledger_of_database(as_of=timezone.now()))


def ledgers_stored() -> list[Ledger]:
    try:
        names = default_storage.listdir(FOLDER)[1]
    except FileNotFoundError:
        return []
    ledgers = []
    for name in filter(_is_a_list, names):
        with blob_open(f"{FOLDER}/{name}") as stream:
            ledgers.append(_parse(stream.read(MAX_BYTES), f"The store's {FOLDER}/{name}"))
    return ledgers


def ledgers_at(path: Path) -> list[Ledger]:
    """Read a copy of the list: one file, or the store's whole folder."""
    files = [one for one in path.iterdir() if _is_a_list(one.name)] if path.is_dir() else [path]
    if not files:
        raise InputError(f"{path} holds no list of erasures. In a store, that is in {FOLDER}/.")
    ledgers = []
    for file in files:
        with file.open("rb") as stream:
            ledgers.append(_parse(stream.read(MAX_BYTES), str(file)))
    return ledgers


def ledgers_join(ledgers: Sequence[Ledger]) -> Ledger:
    """All their entries, oldest first. Of an entry that several have, the earliest counts."""
    entries: dict[str, Entry] = {}
    for entry in sorted((one for each in ledgers for one in each.entries), key=lambda one: one.at):
        entries.setdefault(entry.key, entry)
    return Ledger(
        as_of=max((one.as_of for one in ledgers if one.as_of), default=None),
        studies=sorted({study for one in ledgers for study in one.studies}),
        entries=list(entries.values()),
    )


def _parse(content: bytes, name: str) -> Ledger:
    try:
        fields = json.loads(content)
        newer = fields["format"] > FORMAT
        if not newer and fields.pop("checksum") == _checksum(fields) and "entries" in fields:
            return Ledger.model_validate(fields)
    except (ValueError, LookupError, TypeError, RecursionError):
        newer = False
    if newer:
        raise InputError(f"{name} was made by a newer release of Oddball. Upgrade first.")
    raise InputError(f"{name} is damaged, or is not a list of erasures. Replace or remove it.")


def _entry_of(row: Departure) -> Entry:
    return Entry(kind=row.kind, mark=row.mark, at=row.happened_at, ids=row.ids.split())


def _store(name: str, ledger: Ledger) -> None:
    default_storage.save(f"{FOLDER}/{name}.json", ContentFile(ledger.to_bytes()))


def _is_a_list(name: str) -> bool:
    return name.endswith(".json") and not name.startswith(".")


def _checksum(fields: object) -> str:
    return _sha256(json.dumps(fields, sort_keys=True))


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()

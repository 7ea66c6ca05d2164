"""Repeats, in a restored database, the erasures and withdrawals that it has not seen."""

from collections.abc import Iterable

from p300.errors import InputError
from studyserver.access.audit.services import audit_record
from studyserver.core.errors import ConflictError
from studyserver.pipeline import workflow
from studyserver.planning.subjects.models import Subject
from studyserver.planning.subjects.services import subject_delete
from studyserver.reporting.study_reports.services import reports_sweep
from studyserver.transfer.erasure.files import erasures_try
from studyserver.transfer.erasure.ledger import Entry, entry_keep, mark_of
from studyserver.transfer.erasure.models import Departure, Erasure
from studyserver.transfer.erasure.services import subject_erase, subject_withdraw
from studyserver.transfer.erasure.withheld import withheld_erase_these
from studyserver.transfer.recording_imports.services import uploads_sweep

ACTOR = "oddball-server restore"


def entries_replay(entries: Iterable[Entry]) -> list[str]:
    """Apply entries in order, inside the restore's transaction, and say what each did.

    One whose subject is not here is kept too, since another backup may have them.
    """
    rows = Subject.objects.values_list("pk", "created_at")
    by_mark = {mark_of(pk, created_at): pk for pk, created_at in rows}
    said = []
    for entry in entries:
        if not entry_keep(entry):
            continue
        if subject := Subject.objects.filter(pk=by_mark.get(entry.mark, 0)).first():
            what = f"{_apply(entry, subject)}, following the list's entry of {entry.at:%Y-%m-%d}."
            audit_record(study=subject.study, actor=ACTOR, what=what)
            said.append(f"Study {subject.study.slug}: {what}")
    return said


def replay_finish() -> bool:
    """Delete the files of what was erased, after the commit. Say whether that is done."""
    reports_sweep()
    uploads_sweep()
    owed = list(Erasure.objects.filter(finished_at=None))
    pending = Departure.objects.exclude(listed=True, scrubbed=True)
    return erasures_try(erasures=owed) if owed or pending.exists() else True


def _apply(entry: Entry, subject: Subject) -> str:
    match entry.kind:
        case Departure.Kind.WITHDRAWN:
            subject_withdraw(subject=subject, actor=ACTOR, at=entry.at)
            workflow.subject_changed(subject_id=subject.pk)
            return f"Withdrew {subject}"
        case Departure.Kind.ERASED:
            subject_erase(subject=subject, actor=ACTOR, at=entry.at)
            return f"Erased the data of {subject}"
        case Departure.Kind.WITHHELD_ERASED:
            withheld_erase_these(subject=subject, ids=entry.ids)
            return f"Erased what was withheld of {subject}"
        case Departure.Kind.DELETED:
            try:
                subject_delete(subject=subject)
            except ConflictError:
                return f"Kept {subject}, who is in use in this backup, instead of deleting them"
            return f"Deleted subject {subject}"
    raise InputError(f"The list of erasures has an entry of the unknown kind {entry.kind!r}.")

"""Find the runs whose EEG a study has twice, so that it counts once."""

from django.db.models import QuerySet

from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.runs.selectors import is_kept
from studyserver.planning.sessions.models import Session
from studyserver.planning.subjects.models import Subject

_IMPORTED = Session.Source.IMPORTED


def runs_with_same_eeg(runs: QuerySet[StoredRun], *, study_id: int) -> QuerySet[StoredRun]:
    """The study's runs that hold the signal of any of these, themselves included."""
    fingerprints = runs.exclude(fingerprint="").values("fingerprint")
    return StoredRun.objects.filter(fingerprint__in=fingerprints, session__subject__study=study_id)


def copies_of(runs: QuerySet[StoredRun], *, study_id: int) -> QuerySet[StoredRun]:
    """The runs that may count in place of these, or give way to them."""
    return runs_with_same_eeg(runs, study_id=study_id).filter(session__source=_IMPORTED)


def duplicates_mark(*, subject: Subject) -> list[StoredRun]:
    """Set `duplicate_of` on the subject's imported runs, and return those for which it changed.

    Of the kept runs with one signal, those of stations count, or else the first to arrive.
    """
    own = StoredRun.objects.filter(session__subject=subject, session__source=_IMPORTED)
    runs = list(own.select_related("session"))
    if not runs:
        return []
    kept = runs_with_same_eeg(own, study_id=subject.study_id).filter(is_kept())
    rows = kept.filter(session__subject__pilot=False).order_by("opened_at", "pk")
    found = rows.values_list("session__source", "fingerprint", "pk")
    ranked = sorted(found, key=lambda row: row[0] == _IMPORTED)
    first = {fingerprint: pk for _, fingerprint, pk in reversed(ranked)}
    changed = []
    for run in runs:
        original = first.get(run.fingerprint)
        if run.duplicate_of_id != (wanted := None if original == run.pk else original):
            own.filter(pk=run.pk).update(duplicate_of=wanted)
            changed.append(run)
    return changed

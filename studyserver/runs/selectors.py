from uuid import UUID

from django.db.models import Exists, OuterRef, QuerySet

from studyserver.errors import NotFoundError
from studyserver.runs.models import StoredRun
from studyserver.sessions.models import Session
from studyserver.stations.models import Station


def station_run(*, station: Station, run_id: UUID) -> StoredRun:
    run = StoredRun.objects.filter(id=run_id, session__station=station).first()
    if run is None:
        raise NotFoundError("unknown-run", f"This station has opened no run {run_id}.")
    return run


def positions_done(*, session: Session) -> list[int]:
    complete = session.runs.filter(
        state=StoredRun.State.CHECKED, outcome=StoredRun.Outcome.COMPLETE
    )
    return sorted(set(complete.values_list("position", flat=True)))


def with_badly_timed_runs(sessions: QuerySet[Session]) -> QuerySet[Session]:
    """Give each session `has_badly_timed_run`."""
    flagged = StoredRun.objects.filter(session=OuterRef("pk"), badly_timed=True)
    return sessions.annotate(has_badly_timed_run=Exists(flagged))


def run_notes(*, run: StoredRun) -> list[str]:
    """What the run's file says, and what the operator wrote about its position."""
    typed = run.session.notes.filter(position=run.position)
    return [*run.notes, *(note.text for note in typed if note.text not in run.notes)]


def calibration_runs(*, session: Session, paradigm: str) -> list[StoredRun]:
    """The runs to train on."""
    return best_attempts(session.runs.filter(paradigm=paradigm, trains=True))


def best_attempts(runs: QuerySet[StoredRun]) -> list[StoredRun]:
    """The runs that count, in the plan's order.

    Each position gives its latest complete attempt, or failing that its fullest interrupted one.
    """
    attempts = runs.filter(state=StoredRun.State.CHECKED, n_flashes__gt=0)

    def merit(run: StoredRun) -> tuple[object, ...]:
        complete = run.outcome == StoredRun.Outcome.COMPLETE
        return complete, 0 if complete else run.n_flashes, run.started_at, run.opened_at

    best = {run.position: run for run in sorted(attempts, key=merit)}
    return [best[position] for position in sorted(best)]

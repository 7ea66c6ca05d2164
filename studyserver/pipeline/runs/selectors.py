from datetime import timedelta
from uuid import UUID

from django.db import connection
from django.db.models import Case, Exists, OuterRef, Q, QuerySet, Subquery, Value, When
from django.utils import timezone

from studyserver.core.errors import NotFoundError
from studyserver.pipeline.runs.models import IN_SESSION_ORDER, REST, StoredRun
from studyserver.pipeline.runs.notes import note_in_words
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import session_planned_run
from studyserver.planning.stations.models import Station

ABANDONED_AFTER = timedelta(days=1)
# A second agent's run may be of another person, so it is no attempt until someone includes it.
_SET_ASIDE = Q(by_second_agent=True) & ~Q(excluded_reason="")


def station_run(*, station: Station, run_id: UUID) -> StoredRun:
    run = StoredRun.objects.filter(id=run_id, session__station=station).first()
    if run is None:
        raise NotFoundError("unknown-run", f"This station has opened no run {run_id}.")
    return run


def station_upload(*, station: Station, run_id: UUID) -> StoredRun | None:
    """Fetch the fields that an upload needs of one of the station's runs, or None.

    In SQL: through the ORM, each live chunk costs a third more CPU, and the `uploads` benchmark
    loses a fifth of its throughput.
    """
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT run.session_id, run.position, run.size, run.sha256 FROM runs_storedrun run "
            "JOIN study_sessions_session visit ON visit.id = run.session_id "
            "WHERE run.id = %s AND visit.station_id = %s",
            [run_id.hex, station.pk],
        )
        if (row := cursor.fetchone()) is None:
            return None
    fields = ["id", "session_id", "position", "size", "sha256"]  # In the model's order.
    return StoredRun.from_db(connection.alias, fields, [run_id, UUID(str(row[0])), *row[1:]])


def run_place(*, session: Session, position: int) -> dict[str, object]:
    """The fields of a run that follow from its position in the session's plan."""
    planned = session_planned_run(session=session, position=position)
    return {
        "session": session,
        "position": position,
        "added_after": planned.added_after,
        "stage": planned.stage.name,
        "stage_kind": planned.stage.kind,
        "paradigm": planned.paradigm_name,
        "trains": planned.trains,
    }


def uploads_abandoned() -> QuerySet[StoredRun]:
    """The unfinished uploads that began over a day ago. Their bytes are kept."""
    begun_by = timezone.now() - ABANDONED_AFTER
    return StoredRun.objects.filter(state=StoredRun.State.UPLOADING, opened_at__lt=begun_by)


def positions_done(*, session: Session) -> list[int]:
    """The positions in the session's plan that have a complete, checked run."""
    complete = session.runs.filter(
        state=StoredRun.State.CHECKED, outcome=StoredRun.Outcome.COMPLETE, added_after=None
    )
    return sorted(set(complete.exclude(_SET_ASIDE).values_list("position", flat=True)))


def with_badly_timed_runs(sessions: QuerySet[Session]) -> QuerySet[Session]:
    """Give each session `has_badly_timed_run`."""
    flagged = StoredRun.objects.filter(session=OuterRef("pk"), badly_timed=True).filter(is_kept())
    return sessions.annotate(has_badly_timed_run=Exists(flagged))


def run_notes(*, run: StoredRun) -> list[str]:
    """What the run's file says, and what the operator wrote about its position."""
    typed = run.session.notes.filter(position=run.position)
    own = [note_in_words(note) for note in run.notes]
    return [*own, *(note.text for note in typed if note.text not in run.notes)]


def best_attempts(runs: QuerySet[StoredRun]) -> list[StoredRun]:
    """The runs that count, in the plan's order."""
    return list(runs_counted(runs).order_by(*IN_SESSION_ORDER))


def runs_counted(runs: QuerySet[StoredRun]) -> QuerySet[StoredRun]:
    return runs.filter(counts())


def counts() -> Q:
    """Whether a run counts in figures, and may be borrowed by the models of other visits."""
    return is_kept() & Q(duplicate_of=None) & ~Q(*study_rules().values(), _connector=Q.OR)


def study_rules(run: str = "") -> dict[str, Q]:
    """For each rule that a study can set, whether it leaves a run out. Keys are `LeftOut` values.

    run: the path to the run, such as "run__".
    """
    study = f"{run}session__subject__study__"
    return {
        "badly-timed": Q((f"{study}leave_out_badly_timed", True), (f"{run}badly_timed", True)),
        "interrupted": Q(
            (f"{study}leave_out_interrupted", True),
            (f"{run}outcome", StoredRun.Outcome.INTERRUPTED),
        ),
    }


def rule_broken(run: str = "") -> Case:
    """The first of `study_rules` that leaves a run out, or blank."""
    rules = (When(breaks, then=Value(name)) for name, breaks in study_rules(run).items())
    return Case(*rules, default=Value(""))


def runs_ruled_out(runs: QuerySet[StoredRun]) -> dict[StoredRun, str]:
    """The runs that only a rule of their study leaves out, each with that rule."""
    kept = runs.filter(is_kept(), duplicate_of=None).annotate(rule=rule_broken())
    return {run: run.rule for run in kept.exclude(rule="").order_by("position")}


def is_kept() -> Q:
    """Whether a run is its position's best attempt, and not excluded. Its visit trains on those.

    An excluded run leaves its position empty, so no rejected attempt takes its place.
    """
    return Q(excluded_reason="", pk=best_attempt())


def stands() -> Q:
    """Whether a run is not excluded, withheld or superseded, and so may call for attention.

    One that is not checked can't be ranked. It stands until a later attempt is complete.
    """
    checked = Q(state=StoredRun.State.CHECKED)
    repeats = StoredRun.objects.filter(
        checked,
        session=OuterRef("session"),
        position=OuterRef("position"),
        outcome=StoredRun.Outcome.COMPLETE,
        opened_at__gt=OuterRef("opened_at"),
    )
    # A withheld run is always excluded too.
    return (checked & is_kept()) | Q(~checked, ~Exists(repeats), excluded_reason="")


def best_attempt(run: str = "") -> Subquery:
    """A subquery for the id of the best attempt at a run's position.

    That is the latest complete one, or failing that the interrupted one with the most flashes,
    or the longest rest. A second agent's run comes last while excluded, and first once included.
    run: the path to the run, such as "run__".
    """
    attempts = StoredRun.objects.filter(
        Q(added_after=None) | ~_calibrated_again(),
        Q(n_flashes__gt=0) | Q(stage_kind=REST, duration_s__gt=0),
        session=OuterRef(f"{run}session"),
        position=OuterRef(f"{run}position"),
        state=StoredRun.State.CHECKED,
    )
    complete_first = Case(When(outcome=StoredRun.Outcome.COMPLETE, then=0), default=1)
    interrupted = Q(outcome=StoredRun.Outcome.INTERRUPTED)
    fullest = Case(When(interrupted, then="n_flashes")).desc()
    longest = Case(When(interrupted & Q(stage_kind=REST), then="duration_s")).desc()
    by_agent = Case(When(_SET_ASIDE, then=2), When(by_second_agent=True, then=0), default=1)
    ranked = attempts.order_by(
        by_agent, complete_first, fullest, longest, "-started_at", "-opened_at"
    )
    return Subquery(ranked.values("pk")[:1])


def _calibrated_again() -> Exists:
    """Whether the first calibration run of a run's paradigm was recorded in full after it.

    That supersedes an added run.
    """
    alike = StoredRun.objects.filter(
        session=OuterRef("session"), paradigm=OuterRef("paradigm"), trains=True
    )
    return Exists(
        alike.filter(
            ~_SET_ASIDE,
            ~Exists(alike.filter(position__lt=OuterRef("position"))),
            state=StoredRun.State.CHECKED,
            outcome=StoredRun.Outcome.COMPLETE,
            added_after=None,
            started_at__gt=OuterRef("started_at"),
        )
    )

"""Which event starts which job. Nothing else queues work.

    run stored ─▶ check ─┬─ ends a calibration ─▶ train ─┬─▶ analyse the runs that waited
                         │                               └─▶ train a study model
                         └─ any other run ──────▶ analyse the run
    session ended ─▶ analyse the session, once its other jobs are done

Each job's body is in `workers`. Call an event in the transaction that made it happen.
"""

from collections.abc import Iterable

from django.db.models import Exists, OuterRef, Q

from p300.protocols.plan import PlannedRun
from studyserver.access.studies.models import Study
from studyserver.pipeline.jobs.models import PENDING, Job
from studyserver.pipeline.jobs.requests import job_request, jobs_request_many
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import Training
from studyserver.pipeline.trained_models.selectors import can_retrain, training_owed
from studyserver.pipeline.trained_models.sources import calibration_is_optional, study_key
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import session_plan, session_planned_run


def run_stored(*, run: StoredRun) -> None:
    job_request(kind=Job.Kind.INGEST, session=run.session, run=run)


def run_checked(*, run: StoredRun, send: bool = True) -> Job | None:
    """Queue what follows a check, and return the training that is due, if any.

    send: whether to send that training to the broker.
    """
    training = None
    if run.trains and (_calibration_is_over(run) or _training_was_put_off(run)):
        training = _train(run.session, run.paradigm, send=send)
    if run.stage_kind != "calibration" or not _planned(run).needs_training:
        _analyse_run(run)  # Otherwise its figures come from the training.
    _train_after_end(run.session)
    _analyse_session(run.session, run.paradigm)
    return training


def training_finished(*, training: Training, pools: bool) -> None:
    """Queue the analyses that waited for a model. pools: queue a study model too."""
    _request_waiting_analyses(training)
    if pools:
        study_model_outdated(session=training.session, paradigm=training.paradigm)


def session_ended(*, session: Session) -> None:
    _train_after_end(session)
    _analyse_session(session)


def model_needed(*, session: Session, paradigm: str) -> None:
    _train(session, paradigm)


def model_awaited(*, session: Session, paradigm: str) -> None:
    """Queue a training for a station that polls for its model, unless one is pending."""
    under_way = session.jobs.filter(kind=Job.Kind.TRAIN, paradigm=paradigm, state__in=PENDING)
    if not under_way.exists():
        _train(session, paradigm)


def training_outdated(*, session: Session, paradigm: str) -> None:
    if can_retrain(session=session, paradigm=paradigm):
        job_request(kind=Job.Kind.TRAIN, session=session, paradigm=paradigm)
    _analyse_session(session, paradigm)


def study_model_outdated(*, session: Session, paradigm: str) -> None:
    """Queue a study model for sessions like this one. They all share one waiting job."""
    key = study_key(session=session, paradigm=paradigm)
    job_request(kind=Job.Kind.POOL, session=session, paradigm=paradigm, key=key)


def run_excluded(*, run: StoredRun) -> None:
    _analyse_session(run.session, run.paradigm)


def figures_outdated(*, run: StoredRun) -> None:
    if not run.trains:  # Otherwise its figures come from the training.
        _analyse_run(run)
    _analyse_session(run.session, run.paradigm)


def analysis_asked_for(*, run: StoredRun) -> bool:
    """Queue a run's analysis, and return whether there is anything to analyse."""
    return _analyse_run(run)


def reanalysis_started(*, study: Study, part_ids: Iterable[int]) -> None:
    jobs_request_many(kind=Job.Kind.REANALYSE, study=study, items=part_ids)


def recordings_uploaded(*, study: Study, upload_id: int) -> None:
    job_request(kind=Job.Kind.IMPORT, study=study, item=upload_id)


def _train(session: Session, paradigm: str, *, send: bool = True) -> Job | None:
    """Queue a training if calibration data awaits one. A burst of requests shares one job."""
    if not training_owed(session=session, paradigm=paradigm):
        return None
    return job_request(kind=Job.Kind.TRAIN, session=session, paradigm=paradigm, send=send)


def _train_after_end(session: Session) -> None:
    """Train on the cued spelling of an ended session that could do without calibration."""
    if _has_ended(session):
        for paradigm in sorted(set(session.runs.values_list("paradigm", flat=True))):
            if calibration_is_optional(session=session, paradigm=paradigm):
                _train(session, paradigm)


def _analyse_run(run: StoredRun) -> bool:
    """Queue a run's analysis and return True, unless it is unchecked or practice."""
    wanted = run.state == StoredRun.State.CHECKED and run.stage_kind != "practice"
    if wanted:
        job_request(kind=Job.Kind.ANALYSE, session=run.session, run=run)
    return wanted


def _analyse_session(session: Session, paradigm: str | None = None) -> None:
    """Queue the analyses of one paradigm or of all, if the session has ended."""
    if not _has_ended(session):
        return
    recorded = set(session.runs.exclude(stage_kind="practice").values_list("paradigm", flat=True))
    for name in sorted(recorded if paradigm is None else recorded & {paradigm}):
        job_request(kind=Job.Kind.SUMMARISE, session=session, paradigm=name)


def _has_ended(session: Session) -> bool:
    """Whether the session has ended. It is locked, so a late run can't race with its end."""
    return Session.objects.select_for_update(no_key=True).get(pk=session.pk).ended_at is not None


def _calibration_is_over(run: StoredRun) -> bool:
    """Whether the last run of this calibration is stored. Runs may arrive in any order."""
    ends = (
        planned.position
        for planned in session_plan(run.session)[run.position - 1 :]
        if planned.trains_after and planned.paradigm_name == run.paradigm
    )
    end = next(ends, None)
    return end is not None and run.session.runs.filter(position=end).exclude(sha256="").exists()


def _training_was_put_off(run: StoredRun) -> bool:
    """Whether the latest training job has made no training, as when runs were being checked."""
    job = run.session.jobs.filter(kind=Job.Kind.TRAIN, paradigm=run.paradigm).first()
    trainings = run.session.trainings.filter(paradigm=run.paradigm)
    return job is not None and not trainings.filter(created_at__gte=job.created_at).exists()


def _planned(run: StoredRun) -> PlannedRun:
    return session_planned_run(session=run.session, position=run.position)


def _has_offline_result() -> Exists:
    """Whether a run has an offline result. A join would also see those of reanalyses."""
    return Exists(RunResult.objects.filter(run=OuterRef("pk"), mode=RunResult.Mode.OFFLINE))


def _request_waiting_analyses(training: Training) -> None:
    """Queue the analyses of runs that follow this calibration, or that had no model so far."""
    waiting = training.session.runs.filter(
        Q(position__gt=training.last_position) | ~_has_offline_result(),
        paradigm=training.paradigm,
        trains=False,
    )
    for run in waiting.order_by("position"):
        _analyse_run(run)
    if training.session.trainings.filter(outdated=True).exists():
        _request_analyses_of_other_visits(training)


def _request_analyses_of_other_visits(training: Training) -> None:
    """Queue the analyses of the subject's other visits, whose figures went with an old model."""
    bare = StoredRun.objects.filter(
        session__subject=training.session.subject_id, paradigm=training.paradigm, trains=False
    ).exclude(_has_offline_result())
    for run in bare.exclude(session=training.session).select_related("session"):
        if _analyse_run(run):
            _analyse_session(run.session, run.paradigm)

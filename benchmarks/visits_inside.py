"""What the benchmarks of visits do and look up inside a running server."""

from typing import Any
from uuid import UUID

from django.db.models import Max

from benchmarks.station import CYCLES
from studyserver.access.studies.models import Study
from studyserver.access.studies.services import study_create
from studyserver.pipeline.actions.reanalyses import reanalysis_start
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.jobs.selectors import jobs_failed, jobs_pending
from studyserver.pipeline.reanalysis.models import Part, Reanalysis
from studyserver.pipeline.reanalysis.selectors import jobs_of
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.session_analyses.models import SessionAnalysis
from studyserver.pipeline.trained_models.models import StoredModel
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.sessions.services import session_schedule
from studyserver.planning.stations.services import station_create
from studyserver.planning.subjects.services import subject_create


def schedule(slug: str, definition: dict[str, Any], seed: int) -> tuple[UUID, str]:
    """The new session, and the enrolment code of its station."""
    study = Study.objects.filter(slug=slug).first()
    study = study or study_create(slug=slug, title=slug, simulated=True)
    protocol = study.protocols.filter(name=definition["name"]).first()
    station, code = station_create(study=study, name=f"Booth {seed}")
    session = session_schedule(
        subject=subject_create(study=study, code=f"SIM-{seed}", simulated=True),
        protocol=protocol or protocol_create(study=study, definition=definition),
        station=station,
        seed=seed,
    )
    return session.pk, code


def all_done() -> bool:
    """Whether all jobs are done. A failure ends the benchmark, since it would flatter it."""
    if jobs_pending():
        return False
    problems = [
        *jobs_failed().values_list("error", flat=True),
        *StoredRun.objects.values_list("problem", flat=True),
        *StoredRun.objects.values_list("analysis_problem", flat=True),
        *SessionAnalysis.objects.values_list("problem", flat=True),
        *Part.objects.values_list("problem", flat=True),
    ]
    if any(problems):
        raise RuntimeError(f"a worker failed: {next(filter(None, problems))}")
    return True


def work_done(session_id: UUID) -> dict[str, bool]:
    """Whether each thing that follows a visit has come about."""
    runs = StoredRun.objects.filter(session=session_id)
    return {
        "a replay that agrees": runs.filter(replay_agrees=True).exists(),
        "a summary": SessionAnalysis.objects.filter(session=session_id).exists(),
        "a study model": StoredModel.objects.filter(borrowed_runs__in=runs).exists(),
    }


def reanalyse(slug: str) -> int:
    """Start a reanalysis, varying its stopping rule so that it is not refused as a duplicate."""
    study = Study.objects.get(slug=slug)
    stopping = {"rule": "fixed", "max_cycles": CYCLES - study.reanalyses.count() % CYCLES}
    return reanalysis_start(study=study, name="Benchmark", stopping=stopping).pk


def reanalysis_seconds(reanalysis_id: int) -> float:
    """From the request to the end of its last job."""
    reanalysis = Reanalysis.objects.get(pk=reanalysis_id)
    ended_at = jobs_of(reanalysis.parts.all()).aggregate(last=Max("finished_at"))["last"]
    return float((ended_at - reanalysis.created_at).total_seconds())


def parts_waiting() -> int:
    return Part.objects.filter(state=Part.State.WAITING).count()


def is_reanalysing() -> bool:
    return Job.objects.filter(kind=Job.Kind.REANALYSE, state=Job.State.RUNNING).exists()

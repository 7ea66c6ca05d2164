"""What a load test does in the server's own database, before and after it measures."""

from uuid import UUID

from django.db import transaction

from benchmarks.load.recordings import CHANNELS, PROTOCOL, RATE_HZ, SEED, Seat
from studyserver.access.studies.services import study_create
from studyserver.pipeline.jobs.models import PENDING, Job
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.sessions.services import session_schedule, session_start
from studyserver.planning.stations.services import station_create, station_enrol
from studyserver.planning.subjects.services import subject_create


@transaction.atomic
def seat_stations(slug: str, n_stations: int) -> list[Seat]:
    study = study_create(slug=slug, title=slug, simulated=True)
    protocol = protocol_create(study=study, definition=PROTOCOL)
    seats = []
    for number in range(n_stations):
        station, code = station_create(study=study, name=f"Booth {number}")
        subject = subject_create(study=study, code=f"SIM-{number}", simulated=True)
        session = session_schedule(subject=subject, protocol=protocol, station=station, seed=SEED)
        session_start(session=session, channels=CHANNELS, rate_hz=RATE_HZ, source="simulated")
        seats.append(Seat(station_enrol(code=code)[1], session.pk))
    return seats


def jobs_are_done() -> bool:
    return not Job.objects.filter(state__in=PENDING).exists()


def jobs_failed() -> int:
    return Job.objects.filter(state=Job.State.FAILED).count()


def job_waits(slug: str) -> list[tuple[float, float]]:
    """When each job was queued, and when it began, which is never if it still waits."""
    return [
        (job.created_at.timestamp(), job.started_at.timestamp() if job.started_at else float("inf"))
        for job in Job.objects.filter(study__slug=slug)
    ]


def checked_runs(slug: str) -> dict[UUID, str]:
    runs = StoredRun.objects.filter(session__subject__study__slug=slug)
    return dict(runs.filter(state=StoredRun.State.CHECKED).values_list("id", "sha256"))

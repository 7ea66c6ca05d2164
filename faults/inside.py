"""What is done with a server's own settings, in the process that `Server.call` reaches."""

from collections.abc import Iterator

from django.core.files.storage import default_storage
from django.db import transaction

from faults.study import PROTOCOL, SLUG, Visit
from studyserver.access.studies.services import study_create
from studyserver.core.storage import blob_open, sha256_of
from studyserver.pipeline.jobs import broker
from studyserver.pipeline.jobs.models import Job
from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.services import session_schedule
from studyserver.planning.stations.models import Station
from studyserver.planning.stations.services import station_create
from studyserver.planning.subjects.services import subject_create


def set_up(stations: list[str]) -> dict[str, str]:
    """Make the study, and return each station's enrolment code."""
    study = study_create(slug=SLUG, title="Faults", simulated=True)
    protocol_create(study=study, definition=PROTOCOL)
    return {name: station_create(study=study, name=name)[1] for name in stations}


@transaction.atomic
def schedule(visits: list[Visit]) -> None:
    """Harmless to repeat, since the database may go down before it confirms."""
    for visit in visits:
        if Session.objects.filter(pk=visit.session_id).exists():
            continue
        station = Station.objects.get(name=visit.station)
        session = session_schedule(
            subject=subject_create(study=station.study, code=visit.subject, simulated=True),
            protocol=ProtocolVersion.objects.get(),
            station=station,
            seed=visit.seed,
        )
        Session.objects.filter(pk=session.pk).update(id=visit.session_id)


def send_twice(job_id: int) -> bool:
    """Return whether the broker took both copies while the job was still to be finished."""
    job = Job.objects.filter(pk=job_id).first()
    if job is None:
        return False
    taken = [
        broker.task_send(broker.task_name(job.kind), job.pk, queue=job.queue) for _ in range(2)
    ]
    return all(taken) and Job.objects.filter(pk=job_id, finished_at=None).exists()


def file_hashes() -> dict[str, str]:
    hashes = {}
    for name in (*_files("runs"), *_files("models")):
        with blob_open(name) as stream:
            hashes[name] = sha256_of(stream)
    return hashes


def _files(folder: str) -> Iterator[str]:
    """A killed writer leaves a draft under a hidden name, which nothing ever reads."""
    if not default_storage.exists(folder):
        return
    for shelf in default_storage.listdir(folder)[0]:
        names = default_storage.listdir(f"{folder}/{shelf}")[1]
        yield from (f"{folder}/{shelf}/{name}" for name in names if not name.startswith("."))

from collections.abc import Iterable

from django.db.models import Max

from studyserver.jobs.models import PENDING, Job
from studyserver.jobs.services import job_request
from studyserver.registry.models import Delivery, Lineage, StoredModel
from studyserver.registry.selectors import training_owed
from studyserver.registry.sources import calibration_is_optional, study_key
from studyserver.runs.models import StoredRun
from studyserver.sessions.models import Session
from studyserver.stations.models import Station
from studyserver.storage import blob_open


def training_request(*, session: Session, paradigm: str, send: bool = True) -> Job | None:
    """Queue a training if calibration data awaits one. A burst of requests shares one job."""
    if not training_owed(session=session, paradigm=paradigm):
        return None
    return job_request(kind=Job.Kind.TRAIN, session=session, paradigm=paradigm, send=send)


def training_ensure(*, session: Session, paradigm: str) -> None:
    """Like `training_request`, for callers that ask again and again until it is done."""
    under_way = session.jobs.filter(kind=Job.Kind.TRAIN, paradigm=paradigm, state__in=PENDING)
    if not under_way.exists():
        training_request(session=session, paradigm=paradigm)


def training_request_after_end(*, session: Session) -> None:
    """A session that could do without calibration trains on its cued spelling once it has ended.

    The row lock orders a late run against the end. The caller must be in a transaction.
    """
    session = Session.objects.select_for_update(no_key=True).get(pk=session.pk)
    if session.ended_at is None:
        return
    for paradigm in sorted(set(session.runs.values_list("paradigm", flat=True))):
        if calibration_is_optional(session=session, paradigm=paradigm):
            training_request(session=session, paradigm=paradigm)


def study_model_request(*, session: Session, paradigm: str) -> None:
    """Queue a study model for sessions like this one. They all share one waiting job."""
    key = study_key(session=session, paradigm=paradigm)
    job_request(kind=Job.Kind.POOL, session=session, paradigm=paradigm, key=key)


def model_register(*, model: StoredModel, lineage: Lineage) -> None:
    """Save a model as its lineage's next version. The caller holds the lineage's row lock."""
    model.version = (lineage.versions.aggregate(last=Max("version"))["last"] or 0) + 1
    model.save()
    if model.promoted:
        lineage.current = model
        lineage.save(update_fields=["current"])


def model_note_borrowed(*, model: StoredModel, runs: Iterable[StoredRun]) -> None:
    model.borrowed_runs.set(runs)
    model.subjects.set(set(model.borrowed_runs.values_list("session__subject", flat=True)))


def model_deliver(*, model: StoredModel, station: Station) -> bytes:
    """Return the model's file, and note that the station has it."""
    with blob_open(model.file_name) as stream:
        content = stream.read()
    Delivery.objects.get_or_create(model=model, station=station)
    return content

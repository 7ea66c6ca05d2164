from studyserver.jobs.models import PENDING, Job
from studyserver.jobs.services import job_request
from studyserver.registry.models import Delivery, StoredModel
from studyserver.registry.selectors import training_owed
from studyserver.sessions.models import Session
from studyserver.stations.models import Station
from studyserver.storage import blob_open


def training_request(*, session: Session, paradigm: str) -> None:
    """Queue a training if calibration data awaits one. A burst of requests shares one job."""
    if training_owed(session=session, paradigm=paradigm):
        job_request(kind=Job.Kind.TRAIN, session=session, paradigm=paradigm)


def training_ensure(*, session: Session, paradigm: str) -> None:
    """Like `training_request`, for callers that ask again and again until it is done."""
    under_way = session.jobs.filter(kind=Job.Kind.TRAIN, paradigm=paradigm, state__in=PENDING)
    if not under_way.exists():
        training_request(session=session, paradigm=paradigm)


def model_deliver(*, model: StoredModel, station: Station) -> bytes:
    """Return the model's file, and note that the station has it."""
    with blob_open(model.file_name) as stream:
        content = stream.read()
    Delivery.objects.get_or_create(model=model, station=station)
    return content

"""The standing cast of the server's tests: a lab, another lab, and workers that run on demand."""

import hashlib
import importlib
import uuid

import pytest
from django.test import Client

from studyserver.access.studies.services import analyst_token_create, study_create
from studyserver.pipeline.jobs import broker
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.sessions.selectors import session_planned_run
from studyserver.planning.sessions.services import session_schedule
from studyserver.planning.stations.services import station_create, station_enrol
from studyserver.planning.subjects.documents import consent_document_create
from studyserver.planning.subjects.services import (
    consent_record,
    screening_record,
    subject_create,
)
from studyserver.reporting.monitoring import readiness
from tests.support.run_files import (
    CALIBRATION,
    CHANNELS,
    LAST_CALIBRATION,
    RATE_HZ,
    run_file,
    run_records,
    small_protocol,
)
from workers.app import app

JSON = "application/json"
STATION = "/api/v1/station"


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def bearer(token: str) -> Client:
    return Client(headers={"Authorization": f"Bearer {token}"})


def refusal(response) -> tuple[int, str]:
    return response.status_code, response.json()["code"]


class Queue:
    """Stands in for the broker: it holds messages until a test has the real tasks take them."""

    def __init__(self):
        self.messages = []
        self.is_up = True
        self._queues = {}

    def send(self, name, *args, queue):
        if self.is_up:
            self.messages.append((name, args))
            self._queues[name, args] = queue
        return self.is_up

    def length(self, queue):
        return [self._queues[one] for one in self.messages].count(queue) if self.is_up else None

    def work_once(self):
        importlib.import_module("workers.tasks")
        name, args = self.messages.pop(0)
        app.tasks[name](*args)

    def work(self):
        while self.messages:
            self.work_once()


class Lab:
    """A study with one scheduled session, and its station's side of the API."""

    def __init__(self, slug, *, simulated=True):
        self.study = study_create(slug=slug, title=slug.title(), simulated=simulated)
        self.subject = subject_create(study=self.study, code="S01", simulated=simulated)
        if not simulated:
            self.consent(self.subject)
        self.protocol = protocol_create(study=self.study, definition=small_protocol())
        self.station, code = station_create(study=self.study, name="Booth")
        _, self.token = station_enrol(code=code)
        self.client = bearer(self.token)
        self.analyst = bearer(analyst_token_create(study=self.study, label="Analyst")[1])
        self.schedule()

    def consent(self, subject):
        document = self.study.consent_documents.first() or consent_document_create(
            study=self.study, title="Consent", text="I agree to take part."
        )
        consent_record(subject=subject, document=document, actor="tests")
        screening_record(subject=subject, photosensitive_epilepsy=False, actor="tests")

    def schedule(self):
        self.session = session_schedule(
            subject=self.subject, protocol=self.protocol, station=self.station, seed=1
        )

    def start(self, channels=CHANNELS, rate_hz=RATE_HZ, source="simulated", **more):
        body = {"channels": channels, "rate_hz": rate_hz, "source": source, **more}
        return self.client.post(f"{STATION}/sessions/{self.session.pk}/start", body, JSON)

    def end(self, outcome):
        body = {"outcome": outcome}
        return self.client.post(f"{STATION}/sessions/{self.session.pk}/end", body, JSON)

    def open(self, run_id, position=1):
        body = {"session_id": self.session.pk, "position": position}
        return self.client.put(f"{STATION}/runs/{run_id}", body, JSON)

    def chunk(self, run_id, offset, content, digest=None):
        place = f"offset={offset}&sha256={digest or sha256(content)}"
        return self.client.put(f"{STATION}/runs/{run_id}/chunks?{place}", content)

    def seal(self, run_id, content):
        body = {"size": len(content), "sha256": sha256(content)}
        return self.client.post(f"{STATION}/runs/{run_id}/seal", body, JSON)

    def intend(self, run, text):
        return self.client.put(f"{STATION}/runs/{run.pk}/intended-text", {"text": text}, JSON)

    def upload(self, content, position=1, run_id=None) -> StoredRun:
        run_id = run_id or uuid.uuid4()
        self.open(run_id, position)
        self.chunk(run_id, 0, content)
        assert self.seal(run_id, content).status_code == 200
        return StoredRun.objects.get(pk=run_id)

    def records(self, position, **options):
        planned = session_planned_run(session=self.session, position=position)
        return run_records(planned, self.session.pk, **options)

    def send(self, records) -> StoredRun:
        return self.upload(run_file(records), records[0].position, records[0].run_id)

    def record(self, position, **options) -> StoredRun:
        return self.send(self.records(position, **options))

    def calibrate(self, **options):
        return [self.record(position, **options) for position in (CALIBRATION, LAST_CALIBRATION)]

    def news(self, **query):
        address = f"{STATION}/sessions/{self.session.pk}/model"
        return self.client.get(address, {"paradigm": "nine", **query})

    def model_file(self) -> bytes:
        return self.client.get(f"{STATION}/models/{self.news().json()['model']['id']}/file").content

    def results(self, **query):
        return self.analyst.get(f"/api/v1/studies/{self.study.slug}/results/runs", query)


@pytest.fixture
def queue(transactional_db, monkeypatch, settings, tmp_path):
    """Real commits, files in a fresh folder, and no broker."""
    settings.MEDIA_ROOT, settings.UPLOAD_DIR = tmp_path / "store", tmp_path / "uploads"
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
    held = Queue()
    monkeypatch.setattr(broker, "task_send", held.send)
    monkeypatch.setattr(broker, "queue_length", held.length)
    monkeypatch.setattr(readiness, "DEADLINE_S", 120)  # A busy computer is no outage.
    return held


@pytest.fixture
def lab(queue):
    return Lab("spelling")


@pytest.fixture
def outsider(queue):
    return Lab("elsewhere")


@pytest.fixture
def calibrated(lab, queue):
    """The lab, once its subject has a model."""
    lab.start()
    lab.calibrate()
    queue.work()
    return lab

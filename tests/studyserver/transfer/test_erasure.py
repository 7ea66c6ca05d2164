import io
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path

import pytest
from django.core.files.storage import default_storage
from django.db import connection
from django.db.models import Count
from django.utils import timezone

from p300.messages import SessionNote
from studyserver.core.errors import ConflictError
from studyserver.core.storage import blob_name, blob_write
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.jobs.selectors import jobs_failed, jobs_pending
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.session_analyses.models import SessionAnalysis
from studyserver.pipeline.trained_models.models import Lineage, StoredModel
from studyserver.pipeline.trained_models.sources import models_using
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.questionnaires.models import QuestionnaireVersion, Response
from studyserver.planning.sessions.models import OperatorNote
from studyserver.planning.sessions.services import session_add_note
from studyserver.planning.subjects.documents import consent_document_create
from studyserver.planning.subjects.models import Contact
from studyserver.planning.subjects.services import (
    consent_record,
    contact_save,
    screening_record,
    subject_create,
)
from studyserver.transfer.backups.schema import snapshot
from studyserver.transfer.erasure import files, scrubbing, services
from studyserver.transfer.erasure.models import Erasure
from studyserver.transfer.erasure.services import subject_erase
from tests.support.backups import is_data
from tests.support.run_files import COPY, TEST, small_protocol
from tests.support.server import refusal, sha256
from tests.support.staff import Staff
from workers.tasks import sweep

NAME = "Quillon Vexmarrow"


def stored_files(settings):
    folders = (settings.MEDIA_ROOT, settings.UPLOAD_DIR)
    return [path for folder in folders for path in folder.rglob("*") if is_data(path)]


def holding_the_name(settings):
    database = Path(connection.settings_dict["NAME"])
    own = database.parent.glob(f"{database.name}*") if connection.vendor == "sqlite" else []
    return [
        path
        for path in (*stored_files(settings), *settings.MEDIA_ROOT.glob("erasures/*"), *own)
        if NAME.encode() in path.read_bytes()
    ]


def join(lab, code):
    lab.subject = subject_create(study=lab.study, code=code, simulated=True)
    lab.schedule()
    lab.start()
    return lab.subject


@pytest.fixture
def pooling(lab):
    method = {"name": "adaptive", "calibration": "optional"}
    definition = small_protocol(name="quick", method=method)
    lab.protocol = protocol_create(study=lab.study, definition=definition)
    return lab


def test_withdrawal_needs_the_code_cancels_visits_and_keeps_the_data(calibrated):
    lab, coordinator = calibrated, Staff(calibrated.study)
    lab.schedule()

    wrong = coordinator.submit("subject_withdraw", lab.subject.pk, data_fate="erase", code="S02")
    coordinator.submit("subject_withdraw", lab.subject.pk, data_fate="keep", code="S01")

    lab.session.refresh_from_db()
    assert "not this subject&#x27;s code" in wrong.text
    assert (lab.session.state, StoredRun.objects.count()) == ("cancelled", 2)


def test_erasure_leaves_a_tombstone_and_no_byte_of_the_name(calibrated, queue, settings):
    lab, subject, now = calibrated, calibrated.subject, timezone.now()
    document = consent_document_create(study=lab.study, title="Consent", text="I agree.")
    consent_record(subject=subject, document=document, actor="a")
    contact_save(subject=subject, name=NAME, notes=NAME * 1000)
    contact_save(subject=subject, notes="")
    screening_record(subject=subject, photosensitive_epilepsy=False, notes=NAME, actor="a")
    session_add_note(session=lab.session, note=SessionNote(id=uuid.uuid4(), text=NAME, at=now))
    asked = QuestionnaireVersion.objects.create(study=lab.study, name="mood", version=1)
    lab.session.responses.create(questionnaire=asked, answers={"why": NAME}, answered_at=now)
    lab.record(TEST)
    lab.upload(NAME.encode(), COPY)
    lab.end("finished")
    queue.work()
    unsealed = uuid.uuid4()
    lab.open(unsealed, COPY)
    lab.chunk(unsealed, 0, NAME.encode() * 2)
    kinds = (StoredRun, StoredModel, RunResult, SessionAnalysis, OperatorNote, Response, Job)
    assert all(kind.objects.exists() for kind in kinds)
    assert len(holding_the_name(settings)) >= 2

    page = Staff(lab.study).submit("subject_withdraw", subject.pk, data_fate="erase", code="S01")

    assert "with 5 recordings" in page.text
    assert not any(kind.objects.exists() for kind in kinds)
    assert list(subject.consents.values_list("given", flat=True)) == [False, True]
    assert refusal(lab.open(uuid.uuid4())) == (409, "subject-erased")
    assert refusal(lab.chunk(unsealed, 0, NAME.encode())) == (404, "unknown-run")
    with pytest.raises(ConflictError, match="is erased"):
        contact_save(subject=subject, name=NAME)
    assert (stored_files(settings), holding_the_name(settings)) == ([], [])


def test_models_that_learned_from_the_subject_are_trained_again(pooling, queue, monkeypatch):
    for seed in (1, 2, 3):
        leaving = join(pooling, f"P{seed}")
        pooling.calibrate(seed=seed)
        pooling.end("finished")
    queue.work()
    borrower = join(pooling, "NEW")
    spelled = pooling.record(COPY, seed=4, model_file=pooling.model_file())
    pooling.calibrate(seed=4, strength=1.0)
    pooling.end("finished")
    queue.work()
    retired = list(models_using(subject=leaving))
    assert {model.lineage.subject for model in retired} == {None, borrower}
    figures = spelled.results.order_by("mode").values("accuracy", "spelled_text", "model_hashes")
    before = list(figures)

    subject_erase(subject=leaving, actor="a")
    assert not any(default_storage.exists(model.file_name) for model in retired)
    queue.work()
    monkeypatch.setattr(files, "RECHECK_AFTER", timedelta(0))
    sweep()

    pooled = Lineage.objects.get(subject=None).versions.alias(n=Count("subjects")).latest("n")
    assert sorted(subject.code for subject in pooled.subjects.all()) == ["NEW", "P1", "P2"]
    assert borrower.lineages.get().current.sha256 not in {model.sha256 for model in retired}
    assert not any(default_storage.exists(model.file_name) for model in retired)
    assert all(default_storage.exists(model.file_name) for model in StoredModel.objects.all())
    assert len(before) == 2 and list(figures.all()) == before
    assert not jobs_pending() and not jobs_failed()


def test_a_study_model_that_was_waiting_is_still_trained_for_the_others(pooling, queue):
    for seed in (1, 2, 3):
        join(pooling, f"P{seed}")
        pooling.calibrate(seed=seed)
        pooling.end("finished")
    while StoredRun.objects.filter(state="stored").exists():
        queue.work_once()

    subject_erase(
        subject=Job.objects.filter(kind=Job.Kind.POOL).earliest("pk").session.subject, actor="a"
    )
    queue.work()

    assert StoredModel.objects.get(lineage__subject=None).subjects.count() == 2


def test_a_file_that_another_subject_shares_stays(lab, outsider):
    kept = outsider.upload(b"same bytes")
    lab.upload(b"same bytes")

    subject_erase(subject=lab.subject, actor="a")

    assert default_storage.exists(kept.file_name)


def test_a_crash_before_the_commit_loses_nothing(calibrated, settings, monkeypatch):
    before = stored_files(settings)
    monkeypatch.setattr(services.workflow, "study_changed", lambda **_: 1 / 0)

    with pytest.raises(ZeroDivisionError):
        subject_erase(subject=calibrated.subject, actor="a")

    assert (stored_files(settings), StoredRun.objects.count()) == (before, 2)


def test_the_sweeper_finishes_after_a_crash_and_clears_up_after_busy_workers(
    calibrated, outsider, queue, settings, monkeypatch
):
    with monkeypatch.context() as crash:
        crash.setattr(services, "erasure_try", lambda **_: None)
        subject_erase(subject=calibrated.subject, actor="a")
    assert "still on the server" in Staff(calibrated.study).read("subject", calibrated.subject.pk)
    monkeypatch.setattr(files, "GRACE", timedelta(0))

    sweep()

    assert stored_files(settings) == []

    outsider.calibrate()
    queue.work()
    others = set(stored_files(settings))
    blob_write(blob_name("models", sha256(b"late")), io.BytesIO(b"late"))
    monkeypatch.setattr(files, "RECHECK_AFTER", timedelta(0))
    monkeypatch.setattr(files, "UNCLAIMED_AFTER", timedelta(hours=-1))

    sweep()

    assert set(stored_files(settings)) == others
    assert subject_erase(subject=calibrated.subject, actor="a") == Erasure.objects.get(run_ids=[])


@pytest.mark.parametrize("rewrite_up_to", [scrubbing.REWRITE_UP_TO_BYTES, 0])
def test_an_erasure_does_not_wait_for_a_backup_and_is_finished_after_it(
    lab, settings, monkeypatch, rewrite_up_to
):
    def erase():
        try:
            subject_erase(subject=lab.subject, actor="a")
            files.erasures_sweep()
            subject_create(study=lab.study, code="NEXT")
        finally:
            connection.close()

    monkeypatch.setattr(scrubbing, "REWRITE_UP_TO_BYTES", rewrite_up_to)
    monkeypatch.setattr(files, "GRACE", timedelta(0))
    contact_save(subject=lab.subject, name=NAME, notes=NAME * 1000)
    for _ in range(20):  # Enough to split the page that holds the name.
        contact_save(subject=subject_create(study=lab.study), notes="other " * 100)
    others = list(Contact.objects.exclude(subject=lab.subject).order_by("pk").values())

    with ThreadPoolExecutor(1) as elsewhere, snapshot():
        assert Contact.objects.filter(name=NAME).exists()
        elsewhere.submit(erase).result(timeout=20)  # A wait for the reader would last 30 s.
    assert (Erasure.objects.get().finished_at is None) == (connection.vendor == "sqlite")
    files.erasures_sweep()

    assert Erasure.objects.get().finished_at and holding_the_name(settings) == []
    assert list(Contact.objects.order_by("pk").values()) == others

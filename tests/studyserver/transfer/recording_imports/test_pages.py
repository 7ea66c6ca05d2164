import pytest
from django.utils import timezone

from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.trained_models.models import StoredModel
from studyserver.planning.sessions.models import Session
from studyserver.planning.subjects.services import subject_create
from studyserver.transfer.erasure.services import subject_erase
from studyserver.transfer.recording_imports.services import uploads_sweep
from tests.studyserver.transfer.recording_imports.support import (
    MAPPING,
    NAME,
    made_runs,
    marked_file,
    send,
    server_holds,
    speller_folder,
    zipped,
)
from workers.import_recordings import importing


@pytest.fixture
def marked(files):
    return marked_file(files / f"{NAME}_raw.fif", made_runs()[0])


def test_markers_are_shown_and_mapped_without_a_second_upload(
    study, coordinator, queue, marked, caplog
):
    assert "Waiting for a worker" in send(coordinator, [marked]).text
    queue.work()
    upload = study.uploads.get()
    asked = coordinator.read("upload", upload.pk)
    assert '<code>2</code></th><td class="number">80<' in asked
    assert "Say below what its markers mean" in asked
    assert not study.subjects.exists()

    coordinator.submit("upload", upload.pk, mapping=MAPPING)
    queue.work()

    result = RunResult.objects.get()
    assert "Open P1, visit 1" in coordinator.read("upload", upload.pk)
    assert (result.basis, result.accuracy, result.itr_experimental) == (
        "cross-validated",
        None,
        None,
    )
    assert result.auc > 0.7
    shown = coordinator.read("session", result.run.session_id)
    assert f"<strong>{result.auc:.2f}</strong>" in shown
    assert "analysis=erp" in shown
    assert not StoredModel.objects.exists()
    assert not server_holds(NAME)
    assert NAME not in caplog.text


def test_a_zip_is_checked_first_and_then_imported(study, coordinator, queue, files):
    members = {f"all/P7/{one.name}": one.read_bytes() for one in speller_folder(files).iterdir()}
    (archive := files / "all.zip").write_bytes(zipped(members | {"__MACOSX/P7/a_eeg.fif": b"?"}))

    send(coordinator, [archive], subject="folders", check="")
    queue.work()
    upload = study.uploads.get()
    assert "A new visit of P7" in coordinator.read("upload", upload.pk)
    assert not Session.objects.exists()

    coordinator.submit("upload", upload.pk)
    queue.work_once()

    assert Session.objects.get(subject__code="P7").runs.count() == 2


def test_one_table_belongs_to_the_one_recording_whatever_it_is_called(coordinator, queue, files):
    speller_folder(files, made_runs()[:1])
    (files / f"{NAME}-1_events.tsv").rename(files / "flashes.txt")

    send(coordinator, files.iterdir())
    queue.work_once()

    assert Session.objects.get().runs.count() == 1


@pytest.mark.parametrize("ending", ["discarded", "expired", "erased"])
def test_the_originals_go_however_an_import_ends(study, coordinator, queue, marked, ending):
    subject = subject_create(study=study, code="P1")
    send(coordinator, [marked], subject=subject.pk)
    queue.work()
    uploads_sweep()
    assert server_holds(NAME)

    if ending == "discarded":
        coordinator.submit("upload_discard", study.uploads.get().pk)
    elif ending == "expired":
        study.uploads.update(expires_at=timezone.now())
        uploads_sweep()
    else:
        subject_erase(subject=subject, actor="tests")

    assert not server_holds(NAME)


def test_a_crash_leaves_no_file_name_in_the_job_or_the_log(
    coordinator, queue, marked, monkeypatch, caplog
):
    def fill_up(*_):
        raise OSError(28, "No space left on device", marked.name)

    monkeypatch.setattr(importing, "read_recordings", fill_up)
    send(coordinator, [marked])
    queue.work_once()

    assert Job.objects.get().error == "ImportFailedError: No space left on device"
    assert NAME not in caplog.text


def test_nothing_is_taken_without_word_of_consent(study, coordinator, marked):
    assert "only if consent was obtained" in send(coordinator, [marked], consent="").text
    assert not study.uploads.exists()

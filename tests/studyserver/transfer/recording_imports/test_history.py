"""Whose the recordings are, what a check finds, and what the history says afterwards."""

import io
import shutil

import pytest
from django.core.management import CommandError, call_command

from studyserver.planning.subjects.services import subject_create
from studyserver.transfer.recording_imports.file_names import without_names
from tests.studyserver.transfer.recording_imports.support import (
    NAME,
    command,
    made_runs,
    send,
    server_holds,
    speller_folder,
)


@pytest.fixture
def export(lab, queue, tmp_path):
    lab.start()
    lab.calibrate(seed=1)
    lab.end("finished")
    queue.work()
    call_command("export_bids", "--study", lab.study.slug, tmp_path / "bids", stdout=io.StringIO())
    return tmp_path / "bids"


def packed(folder):
    shutil.make_archive(folder, "zip", folder)
    return [folder.with_suffix(".zip")]


@pytest.mark.parametrize(
    ("path", "kept"),
    [
        ("sub-01/ses-pre/sub-01_task-p300_run-2_eeg.vhdr", None),
        ("KT-7/calib2.edf", None),
        ("Jane_Doe_run-2_eeg.fif", "…_run-2_eeg.fif"),
        ("Emily Post/Doris Day 3.xdf", "…/… 3.xdf"),
        ("Brunner_test_25-03-90.bdf", "…_test_….bdf"),
        ("王伟 JD01.Smith", "…"),
    ],
)
def test_a_file_name_keeps_only_what_names_nobody(path, kept):
    assert without_names(path, ["KT-7"]) == (kept or path)


def test_the_history_tells_files_apart_and_says_when_nothing_was_new(
    study, coordinator, queue, files
):
    speller_folder(files)
    send(coordinator, files.iterdir())
    queue.work_once()
    send(coordinator, files.iterdir(), subject=study.subjects.get().pk, new_code="")
    queue.work()

    again, first = study.uploads.all()
    assert (first.state, again.state) == ("imported", "nothing-new")
    assert "…-2_eeg.fif" in coordinator.read("upload", first.pk)
    assert not server_holds(NAME)


def test_a_new_code_beside_a_chosen_subject_is_questioned(study, coordinator, files):
    subject = subject_create(study=study, code="S01")
    speller_folder(files, made_runs()[:1])

    assert "go to S01, and not to P1" in send(coordinator, files.iterdir(), subject=subject.pk).text
    assert "Only a ZIP can say" in send(coordinator, files.iterdir(), subject="", new_code="").text
    assert not study.uploads.exists()


def test_an_export_is_checked_fully_and_needs_no_subject(study, coordinator, queue, export):
    def attempt(**fields):
        fields = {"subject": coordinator.open("recordings_import").values["subject"]} | fields
        send(coordinator, packed(export), **{"new_code": ""} | fields)
        queue.work()
        upload = study.uploads.first()
        return upload, coordinator.read("upload", upload.pk)

    upload, _ = attempt(subject="new", new_code="P1", check="")
    assert upload.state == "stuck"
    coordinator.submit("upload", upload.pk, subject="", check="")
    queue.work()
    assert "questionnaires to import" in coordinator.read("upload", upload.pk)
    assert not study.subjects.exists()

    assert [attempt()[0].state for _ in "12"] == ["imported", "nothing-new"]
    assert "has it already" in attempt(check="")[1]

    next(export.rglob("*.eeg")).unlink()
    upload, page = attempt(check="")
    assert (upload.state, "is missing" in page) == ("stuck", True)


def test_another_labs_bids_that_lacks_an_eeg_file_is_refused(study, files):
    (folder := files / "sub-01" / "eeg").mkdir(parents=True)
    for path in list(speller_folder(folder).iterdir()):
        path.rename(folder / path.name.replace(NAME, "sub-01_run"))
    (folder / "sub-01_eeg.json").write_text("{}")
    assert "A new visit of 01" in command(study, files, "--dry-run")

    (folder / "sub-01_run-2_eeg.fif").unlink()

    with pytest.raises(CommandError, match=r"run-2_events\.tsv: its EEG file is missing"):
        command(study, files, "--dry-run")

"""A restore repeats the erasures and withdrawals that came after its backup."""

import json
import shutil
from datetime import timedelta

import pytest
from django.core.management import call_command

from studyserver.access.studies.models import Study
from studyserver.access.studies.services import study_create
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import StoredModel
from studyserver.planning.subjects.models import Contact, Subject
from studyserver.planning.subjects.services import contact_save, subject_create
from studyserver.transfer.backups import restoring
from studyserver.transfer.erasure import files, ledger
from studyserver.transfer.erasure.services import subject_erase, subject_remove, subject_withdraw
from studyserver.transfer.erasure.withheld import withheld_erase
from tests.support.backups import NO_LIST, every_file, lose_everything, refusal, succeed

NAME = "Quillon Vexmarrow"


def lose_the_database():
    call_command("flush", interactive=False, verbosity=0)


def standings():
    return list(Subject.objects.values_list("code", "withdrawn_at", "erased_at", "contact__name"))


def test_the_stores_list_is_applied_and_holds_nothing_personal(calibrated, settings, tmp_path):
    lab = calibrated
    left, mistake, _ = (subject_create(study=lab.study, code=f"S0{n}") for n in (2, 3, 4))
    for subject in Subject.objects.all():
        contact_save(subject=subject, name=NAME)
    succeed("backup", tmp_path / "backup")
    subject_erase(subject=lab.subject, actor="tests")
    subject_withdraw(subject=left, actor="tests")
    subject_remove(subject=mistake)
    before = standings()
    lose_the_database()

    said = succeed("restore", tmp_path / "backup")

    assert standings() == before and [row[3] for row in before] == [None, NAME, NAME]
    assert "Erased the data of S01" in said and "Withdrew S02" in said
    assert (every_file(), StoredRun.objects.count(), StoredModel.objects.count()) == ({}, 0, 0)
    assert Subject.objects.get(code="S01").erasure.finished_at
    assert "Stray" not in succeed("verify")
    listed = "".join(path.name + path.read_text() for path in settings.MEDIA_ROOT.glob("*/*.json"))
    assert "erased" in listed and not any(word in listed for word in (NAME, "S0", "spelling"))


def test_a_restore_asks_for_a_newer_list_of_the_same_server(lab, run, settings, tmp_path):
    backup, old, new, other = (tmp_path / name for name in ("backup", "old", "new", "other"))
    succeed("erasures", old)
    succeed("backup", backup)
    subject_erase(subject=lab.subject, actor="tests")
    shutil.copytree(settings.MEDIA_ROOT / "erasures", tmp_path / "folder")
    succeed("erasures", new)
    lose_everything()
    study_create(slug="spelling", title="Another server's")
    succeed("erasures", other)
    lose_everything()

    assert NO_LIST in refusal("restore", backup)
    assert "The newest is as of" in refusal("restore", "--erasures", old, backup)
    assert "another server's" in refusal("restore", "--erasures", other, backup)
    old.write_text(new.read_text().replace('"erased"', '"withdrawn"'))
    for bad in (old, backup / "backup.json", backup / "contents.jsonl.gz"):
        assert "is damaged, or is not a list" in refusal("restore", "--erasures", bad, backup)
    assert (Study.objects.count(), every_file()) == (0, {})

    new.write_text(json.dumps(json.loads(new.read_text()), indent=4), "utf-16", newline="\r\n")
    succeed("restore", "--erasures", new, "--erasures", tmp_path / "folder", backup)
    assert Subject.objects.get().erased_at
    lose_the_database()
    succeed("restore", backup)  # The new store has taken the list over.
    assert Subject.objects.get().erased_at and every_file() == {}


def test_a_newcomer_with_an_erased_subjects_number_and_code_stays(lab, tmp_path):
    succeed("backup", tmp_path / "first")
    gone = subject_create(study=lab.study, code="S02")
    succeed("backup", tmp_path / "with-them")
    subject_erase(subject=gone, actor="tests")
    lose_the_database()
    succeed("restore", tmp_path / "first")
    newcomer = Subject.objects.create(pk=gone.pk, study=lab.study, code="S02")
    contact_save(subject=newcomer, name=NAME)
    succeed("backup", tmp_path / "second")

    lose_everything()
    succeed("restore", NO_LIST, tmp_path / "second")
    assert standings()[1] == ("S02", None, None, NAME)

    succeed("erasures", tmp_path / "list")  # The entry has come along in the backup.
    lose_everything()
    succeed("restore", "--erasures", tmp_path / "list", tmp_path / "with-them")
    assert Subject.objects.get(code="S02").erased_at


def test_only_what_was_withheld_and_erased_goes(lab, run, tmp_path):
    late = lab.upload(b"recorded after a revocation", 2)
    succeed("backup", tmp_path / "backup")
    StoredRun.objects.filter(pk=late.pk).update(state="withheld")
    withheld_erase(subject=lab.subject)
    lose_the_database()

    succeed("restore", tmp_path / "backup")

    assert (StoredRun.objects.get(), list(every_file())) == (run, [run.file_name])
    assert standings() == [("S01", None, None, None)]


def test_an_interrupted_restore_never_shows_the_subject(lab, run, monkeypatch, tmp_path):
    def killed(*_, **__):
        raise KeyboardInterrupt

    contact_save(subject=lab.subject, name=NAME)
    succeed("backup", tmp_path / "backup")
    subject_erase(subject=lab.subject, actor="tests")
    lose_the_database()

    for step, n_subjects in (("entries_replay", 0), ("_finish", 1)):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(restoring, step, killed)
            succeed("restore", tmp_path / "backup")
        assert Subject.objects.count() == n_subjects
        assert not Contact.objects.exists() and not StoredRun.objects.exists()

    monkeypatch.setattr(files, "GRACE", timedelta(0))
    files.erasures_sweep()
    assert every_file() == {}


def test_the_sweeper_lists_what_the_store_refused(lab, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(ledger, "_store", full)
        subject_withdraw(subject=lab.subject, actor="tests")
    assert ledger.ledgers_stored() == []
    monkeypatch.setattr(files, "GRACE", timedelta(0))

    files.erasures_sweep()

    assert [one.kind for one in ledger.ledgers_join(ledger.ledgers_stored()).entries] == [
        "withdrawn"
    ]

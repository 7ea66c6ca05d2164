from io import BytesIO

from django.core.files.storage import default_storage

from studyserver.core.storage import blob_name, blob_write
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.trained_models.models import StoredModel
from tests.support.backups import NO_LIST, command, every_file, lose_everything, succeed
from tests.support.server import sha256


def test_each_damaged_file_is_named_with_its_owner_and_mended(calibrated, settings, tmp_path):
    run, model = calibrated.session.runs.earliest("position"), StoredModel.objects.earliest("pk")
    unregistered = blob_name("models", sha256(b"adapted"))
    blob_write(unregistered, BytesIO(b"adapted"))
    RunResult.objects.filter(run=run).update(model_hashes=[sha256(b"adapted")])
    files = every_file()
    assert succeed("verify") == f"All {len(files)} files have their hashes.\n"
    succeed("backup", tmp_path / "backup")
    default_storage.delete(run.file_name)
    for name in (model.file_name, unregistered):
        (settings.MEDIA_ROOT / name).write_bytes(b"rot")

    status, said = command("verify")

    assert status == 1
    whose = "(study spelling, subject S01,"
    assert f"Missing: {run.file_name} {whose} visit 1, run 2, id {run.pk})" in said
    assert f"Altered: {model.file_name} {whose} model lda v1)" in said
    assert f"Altered: {unregistered} {whose} visit 1, model of run 2)" in said
    assert succeed("verify", "--mend-from", tmp_path / "backup").count("Mended") == 3
    assert every_file() == files


def test_a_stray_file_is_mentioned_and_is_no_fault(run):
    blob_write(blob_name("runs", "0" * 64), BytesIO(b"left by a crash"))

    assert f"Stray, named by no row: 'runs/00/{'0' * 64}'" in succeed("verify")


def test_a_damaged_server_is_backed_up_as_it_is_and_every_command_says_so(run, settings, tmp_path):
    backup, fault = tmp_path / "backup", f"Altered: {run.file_name}"
    (settings.MEDIA_ROOT / run.file_name).write_bytes(b"rot")
    outcomes = [command("backup", backup), command("verify", backup)]
    lose_everything()
    outcomes += [command("restore", NO_LIST, backup), command("verify", "--mend-from", backup)]

    assert [(status, fault in said) for status, said in outcomes] == [(1, True)] * 4
    assert every_file() == {run.file_name: b"rot"}

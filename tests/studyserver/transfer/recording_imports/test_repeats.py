"""A recording that is imported again with other channels must not count twice."""

from studyserver.pipeline.runs.models import StoredRun
from tests.studyserver.transfer.recording_imports.support import command, made_runs, speller_folder

FEWER = ("--channels", "Pz,PO7,PO8")


def test_it_is_passed_over_until_the_first_run_is_excluded(study, queue, files):
    speller_folder(files, made_runs()[:1])
    command(study, files, "--subject", "S01")
    queue.work()

    said = command(study, files, "--subject", "S01", *FEWER)
    assert "has it already with other channels" in said
    assert StoredRun.objects.count() == 1

    StoredRun.objects.update(excluded_reason="a loose electrode")
    command(study, files, "--subject", "S01", *FEWER)
    assert StoredRun.objects.get(excluded_reason="").session.channels == ["Pz", "PO7", "PO8"]


def test_another_recording_with_other_channels_is_imported(study, files, tmp_path):
    speller_folder(files, made_runs()[:1])
    command(study, files, "--subject", "S01")
    (later := tmp_path / "later").mkdir()
    speller_folder(later, made_runs()[1:2])

    command(study, later, "--subject", "S01", *FEWER)

    assert StoredRun.objects.count() == 2

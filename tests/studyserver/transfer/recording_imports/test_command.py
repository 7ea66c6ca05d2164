from dataclasses import replace

import numpy as np
import pytest
from django.core.management import CommandError

from p300.recordings.files import SIMULATED
from studyserver.access.studies.services import analyst_token_create
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.runs.files import run_read
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import sessions_today
from studyserver.planning.subjects.services import subject_create
from studyserver.transfer.erasure.services import subject_withdraw
from studyserver.web.pages.overview.attention import study_concerns
from studyserver.web.site.access import member_of
from tests.studyserver.transfer.recording_imports.support import (
    NAME,
    command,
    made_runs,
    server_holds,
    speller_folder,
    without_targets,
)
from tests.support.data import shared_path
from tests.support.server import bearer
from workers.import_recordings import visits


def refused(study, *arguments) -> str:
    with pytest.raises(CommandError) as caught:
        command(study, *arguments)
    assert caught.value.returncode == 2
    assert not Session.objects.exists()
    return str(caught.value)


def kinds():
    return list(StoredRun.objects.order_by("position").values_list("stage_kind", flat=True))


def test_a_folder_becomes_a_finished_session_with_offline_results(study, coordinator, queue, files):
    said = command(study, "--subject", "P1", speller_folder(files))
    queue.work()

    session = Session.objects.get()
    assert "oddball-server serve" in said
    assert (session.state, session.source, session.simulated) == ("finished", "imported", False)
    assert (session.station, session.slot) == (None, None)
    results = RunResult.objects.order_by("run__position")
    assert list(results.values_list("mode", "basis", "spelled_text")) == [
        ("offline", "cross-validated", "CHIEF"),
        ("offline", "held-out", "HID"),
    ]
    assert "Open the full report" in coordinator.read("session", session.pk)
    member = member_of(user=coordinator.user, slug=study.slug)
    assert study_concerns(member, sessions_today(study), []) == []
    assert not server_holds(NAME)
    analyst = bearer(analyst_token_create(study=study, label="Analyst")[1])
    for kind in ("selections", "runs", "sessions", "erps", "curves"):
        items = analyst.get(f"/api/v1/studies/{study.slug}/results/{kind}").json()["items"]
        assert {item["station"] for item in items} == {None}


def test_a_signal_of_ten_microvolts_keeps_its_size_and_its_flashes(study, files):
    run = made_runs()[0]
    wave_uv = np.full((4, 1), 10) * np.sin(np.arange(run.recording.n_samples) * np.pi / 8)
    run = replace(run, recording=replace(run.recording, samples_uv=wave_uv))

    command(study, "--subject", "P1", speller_folder(files, [run]))

    stored = run_read(StoredRun.objects.get()).run
    np.testing.assert_allclose(stored.recording.samples_uv, wave_uv, atol=1e-4)
    assert [one.onset_s for one in stored.flashes] == pytest.approx(
        [one.onset_s for one in run.flashes], abs=1e-4
    )
    assert kinds() == ["calibration"]


def test_what_the_study_has_already_is_passed_over_whoever_it_is_given_to(study, files):
    command(study, "--subject", "P1", speller_folder(files / "a", made_runs()[:2]))

    again = command(study, "--subject", "P1", files / "a")
    other = command(study, "--subject", "P2", files / "a")
    command(study, "--subject", "P1", speller_folder(files / "b", made_runs()[:3]))

    assert "Nothing is new" in again
    assert "as P1, visit 1, run 2" in other
    assert [one.runs.count() for one in Session.objects.order_by("visit")] == [2, 1]
    assert study.subjects.count() == 1


def test_an_import_that_was_cut_short_is_completed(study, files, monkeypatch):
    store = visits.imported_run_store

    def fill_up(**run):
        if run["position"] == 2:
            raise OSError(28, "No space left on device")
        return store(**run)

    with monkeypatch.context() as patch, pytest.raises(CommandError, match="No space"):
        patch.setattr(visits, "imported_run_store", fill_up)
        command(study, "--subject", "P1", speller_folder(files))
    command(study, "--subject", "P1", files)

    assert Session.objects.get().runs.count() == 2


def test_subject_folders_give_codes_and_simulated_files_stay_marked(study, files):
    speller_folder(files / "sub-01" / "ses-1" / "eeg", description=SIMULATED)
    speller_folder(files / "P2", made_runs(seed=1)[1:3])

    command(study, files)

    marks = Session.objects.values_list("subject__code", "subject__simulated", "simulated")
    assert set(marks) == {("01", True, True), ("P2", False, False)}
    assert (
        run_read(StoredRun.objects.filter(session__simulated=True)[0]).header.source == "simulated"
    )
    assert study.protocols.count() == 1


def test_runs_with_other_channels_get_a_visit_of_their_own(study, files):
    first, second = made_runs()[:2]
    second = replace(second, recording=replace(second.recording, channels=("Fz", "C3", "C4", "Oz")))

    said = command(study, "--subject", "P1", speller_folder(files, [first, second]))

    assert "separate visits" in said
    assert [one.channels[0] for one in Session.objects.order_by("visit")] == ["Cz", "Fz"]


def test_a_run_with_unknown_targets_never_calibrates(study, files):
    runs = [without_targets(made_runs()[3]), *made_runs()[:3]]

    said = command(study, "--subject", "P1", "--calibration", 1, speller_folder(files, runs))

    assert kinds() == ["calibration", "free-spelling", "copy-spelling", "copy-spelling"]
    assert "144 flashes (0 targets, 144 unknown)" in said


def test_a_dry_run_reports_and_stores_nothing(study, files):
    said = command(study, "--subject", "P1", "--dry-run", *sorted(speller_folder(files).iterdir()))

    assert "1 to calibrate and 1 to spell" in said
    assert not (study.subjects.exists() or study.protocols.exists())


def test_companions_among_the_files_are_not_taken_for_recordings(study):
    parts = sorted(shared_path("formats", "brainvision").iterdir())

    said = command(study, "--subject", "P1", "--markers", "S253=target, S255=non-target", *parts)

    assert "7 flashes (2 targets, 0 unknown)" in said
    assert StoredRun.objects.count() == 1


def test_one_bad_file_stops_the_whole_import_and_is_named(study, files):
    (speller_folder(files) / f"{NAME}-2_eeg.fif").write_bytes(b"not a recording")

    assert f"lab/{NAME}-2_eeg.fif: " in refused(study, "--subject", "P1", files)


def test_what_cannot_be_meant_is_refused_with_its_cause(study, files):
    folder = speller_folder(files / "Zebedee Quillfeather")
    subject_withdraw(subject=subject_create(study=study, code="GONE"), actor="tests")

    assert "may be a person's name" in refused(study, files)
    assert "say whose" in refused(study, folder / f"{NAME}-1_eeg.fif")
    assert "GONE has withdrawn" in refused(study, "--subject", "GONE", files)
    assert "only 2 have" in refused(study, "--subject", "P1", "--calibration", 3, files)
    assert "no such file" in refused(study, files / "absent")


def test_wildcards_are_expanded_and_must_match(study, queue, files):
    speller_folder(files)

    assert "*.edf: no file matches" in refused(study, "--subject", "P1", files / "*.edf")
    command(study, "--subject", "P1", files / "*_eeg.fif")

    assert StoredRun.objects.count() == 2

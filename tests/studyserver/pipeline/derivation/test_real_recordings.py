"""Sequences of actions on real subjects, through the import command, the admin and the API."""

import pytest

from studyserver.access.studies.services import study_create
from studyserver.pipeline.trained_models.models import StoredModel
from studyserver.transfer.exports.dataset import Export
from studyserver.transfer.exports.outputs import export_to_folder
from tests.studyserver.pipeline.derivation.support import figures, listed, run_of, settle
from tests.studyserver.transfer.recording_imports.support import command
from tests.support.data import shared_path
from tests.support.staff import Staff

pytestmark = pytest.mark.long


def new_study(slug):
    return study_create(slug=slug, title=slug, simulated=False)


def bring(study, code, folder, *numbers):
    paths = [shared_path("recordings", folder, f"run-{number:02}_eeg.fif") for number in numbers]
    command(study, "--subject", code, *paths)


def test_excluding_a_run_and_including_it_again_restores_the_next_visit(queue):
    staff = Staff(study := new_study("visits"))
    for numbers in ((1, 2), (3, 4)):
        bring(study, "A", "sevenchoice-A", *numbers)
        settle(queue)
    before, run = figures(study), run_of(study, "A", 1, 2)

    staff.submit("run_exclude", run.pk, reason="Noisy")
    settle(queue)
    without = figures(study)
    staff.submit("run_include", run.pk)
    settle(queue)

    second_visit = "runs", False, "A", 2, 2
    assert without[second_visit]["model_hashes"] != before[second_visit]["model_hashes"]
    assert figures(study) == before


def test_unpinning_after_an_exclusion_gives_the_figures_of_the_exclusion_alone(queue):
    pinned, plain = studies = new_study("pinned"), new_study("plain")
    for study in studies:
        bring(study, "A", "comp2-s1", *range(1, 7))
    Staff(plain).submit("run_exclude", run_of(plain, "A", 1, 1).pk, reason="Noisy")
    settle(queue)
    staff, first = Staff(pinned), StoredModel.objects.get(lineage__subject__study=pinned)

    staff.submit("model_pin", first.pk)
    staff.submit("run_exclude", run_of(pinned, "A", 1, 1).pk, reason="Noisy")
    settle(queue)
    assert "is pinned, but learned from a run that is now excluded" in staff.read("overview")
    staff.submit("model_unpin", first.pk)
    settle(queue)

    assert figures(pinned) == figures(plain)
    assert [item["version"] for item in listed(pinned, "models", in_use=True)] == [2]


def test_an_export_under_other_codes_brings_no_recording_twice(queue, tmp_path):
    ours, theirs = new_study("ours"), new_study("theirs")
    bring(ours, "A", "sevenchoice-A", 1, 2)
    bring(theirs, "X", "sevenchoice-A", 1, 2)
    bring(theirs, "Y", "sevenchoice-C", 1, 2)
    settle(queue)
    export_to_folder(Export(theirs), tmp_path / "bids", actor="tests")

    said = command(ours, tmp_path / "bids")
    settle(queue)

    assert "X, visit 1: the study has it already, as A, visit 1." in said
    assert {item["subject"] for item in listed(ours, "runs")} == {"A", "Y"}

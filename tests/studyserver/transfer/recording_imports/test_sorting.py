from dataclasses import replace

import pytest

from p300.errors import InputError
from p300.recordings.run import Flash
from studyserver.planning.sessions.models import Session
from tests.studyserver.transfer.recording_imports.support import (
    NAME,
    command,
    made_runs,
    speller_folder,
)
from tests.studyserver.transfer.recording_imports.test_command import kinds, refused
from workers.import_recordings.layouts import layout_of
from workers.import_recordings.owners import check_one_owner, code_from_folders


def named(folder, *names):
    speller_folder(folder, made_runs()[: len(names)])
    for number, name in enumerate(names, 1):
        for ending in ("eeg.fif", "events.tsv"):
            (folder / f"{NAME}-{number}_{ending}").rename(folder / f"{name}_{ending}")
    return folder


def flashing(*selections):
    """Each selection is a list of steps, and each step a text of the groups that it flashes."""
    flashes = [
        Flash(0, None, selection, tuple(group), None, step)
        for selection, steps in enumerate(selections, 1)
        for step, groups in enumerate(steps, 1)
        for group in groups.split()
    ]
    return layout_of(replace(made_runs()[0], flashes=tuple(flashes)))


@pytest.mark.parametrize(
    "path",
    [
        *("[S01]/p300", "lab/[S01]/pre", "exp1/[S01]/T2", "p300/[P7]/regions", "all/[kestrel]"),
        *("sub-[01]/ses-1/eeg", "[gtec-s6]", "[sevenchoice-A]", "[bci2000-s1]", "[comp2-s1]"),
    ],
)
def test_the_folder_that_is_a_code_names_the_subject(path):
    folders = path.replace("[", "").replace("]", "").split("/")

    assert f"[{code_from_folders(folders, {'kestrel'})}]" in path


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        *((name, "person's name") for name in ("Jane_Doe", "jane", "Jane_Doe_01", "sub-JaneDoe")),
        ("G1/S01", "G1 or S01"),
        ("pre", "say whose"),
    ],
)
def test_a_subject_is_not_guessed(path, cause):
    with pytest.raises(InputError, match=cause):
        code_from_folders(path.split("/"), set())


def test_one_code_is_not_given_to_the_folders_of_two_people(study, files):
    speller_folder(files / "S01", made_runs()[:1])
    speller_folder(files / "S02", made_runs()[1:2])

    assert "S01 and S02" in refused(study, "--subject", "S09", files)
    with pytest.raises(InputError, match="different subjects"):
        check_one_owner([("lab", "Jane_Doe"), ("lab", "John_Roe")], "S09", set())


def test_pre_and_post_are_visits_of_one_subject_in_that_order(study, files):
    speller_folder(files / "S01" / "pre", made_runs()[:1])
    speller_folder(files / "S01" / "post", made_runs()[1:3])

    command(study, files)

    visits = Session.objects.order_by("visit")
    assert [(one.subject.code, one.runs.count()) for one in visits] == [("S01", 1), ("S01", 2)]


def test_files_named_for_training_calibrate_and_the_report_says_so(study, files):
    named(files, "task-train", "task-test_run-1", "task-test_run-2", "task-test_run-3")

    for options in (["--dry-run"], []):
        said = command(study, "--subject", "P1", *options, files).splitlines()
        assert ["task-train" in line for line in said if "It calibrates" in line] == [True]
        assert sum("held out" in line for line in said) == 3
    assert kinds() == ["calibration", *["copy-spelling"] * 3]


def test_other_tasks_and_other_layouts_get_visits_of_their_own(study, files):
    first, second = made_runs()[2:4]
    wider = tuple(replace(one, lit=(*one.lit, "?")) for one in second.flashes)
    speller_folder(files / "S02", [first, replace(second, flashes=wider)])
    named(files / "S01", "task-faces", "task-plain")

    command(study, files)

    assert [one.runs.count() for one in Session.objects.all()] == [1, 1, 1, 1]


def test_a_layout_is_the_same_whichever_regions_or_random_groups_a_run_lights():
    regions = flashing(["AB CD", "A B"])

    assert regions.matches(flashing(["AB CD", "C D"]))
    assert flashing(["AB CD EF"]).matches(flashing(["AF CB ED"]))
    assert not regions.matches(flashing(["A B C D"]))
    assert not regions.matches(flashing(["AC BD", "A C"]))
    assert not flashing(["A B C"]).matches(flashing(["A B C D"]))
    assert not flashing(["AB CD AC BD"]).matches(flashing(["A B C D"]))


def test_a_channel_that_is_bad_in_one_run_leaves_all_and_they_share_a_visit(study, files):
    (speller_folder(files) / f"{NAME}-2_channels.tsv").write_text("name\tstatus\nCz\tbad\n")

    said = command(study, "--subject", "P1", files)

    assert "Cz" not in Session.objects.get().channels
    assert "Cz (as in another run)" in said
    assert kinds() == ["calibration", "copy-spelling"]

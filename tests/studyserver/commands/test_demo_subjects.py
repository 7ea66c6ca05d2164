import shutil

import pytest
from django.core.management import CommandError, call_command

from p300.errors import InputError
from studyserver.commands.demo.subjects import recorded_subjects
from tests.support.noise_runs import write_noise_runs


@pytest.fixture
def root(tmp_path):
    """Holds one subject, S01, with two runs of noise."""
    write_noise_runs(tmp_path / "recordings" / "S01", "run-01", "run-02")
    return tmp_path / "recordings"


def codes(root):
    return [subject.code for subject in recorded_subjects(root)]


def test_stray_files_and_hidden_folders_are_ignored(root):
    (root / "notes.txt").write_text("Recorded on a Tuesday.")
    (root / "S01" / "notes.txt").write_text("Wore glasses.")
    (root / ".git").mkdir()
    (root / "__MACOSX").mkdir()

    assert codes(root) == ["S01"]


def test_a_linked_folder_is_a_subject_under_the_links_name(root):
    (root / "Ü 2").symlink_to(root / "S01")

    assert codes(root) == ["S01", "Ü 2"]


def test_a_broken_link_is_named(root):
    (root / "S02").symlink_to(root / "unplugged")

    with pytest.raises(InputError, match="S02: this link leads nowhere"):
        recorded_subjects(root)


def test_one_subjects_own_folder_is_refused_with_the_layout(root):
    with pytest.raises(InputError, match=r"no subfolders\. Each subject is a subfolder"):
        recorded_subjects(root / "S01")


def test_a_subject_needs_two_runs(root):
    for path in (root / "S01").glob("run-02*"):
        path.unlink()

    with pytest.raises(InputError, match="S01: found 1 of the 2 runs needed"):
        recorded_subjects(root)


def test_a_run_with_another_montage_is_named(root):
    write_noise_runs(root / "S01", "run-03", channels=("Cz", "Oz"))

    with pytest.raises(InputError, match=r"S01: run-03_eeg\.fif has .*Oz.* but run-01"):
        recorded_subjects(root)


def test_a_damaged_file_is_named_with_its_subject(root):
    (root / "S01" / "run-02_eeg.fif").write_bytes(b"not EEG")

    with pytest.raises(InputError, match=r"S01.*run-02_eeg\.fif"):
        recorded_subjects(root)


@pytest.mark.parametrize(
    ("name", "cause"), [("S" * 101, "at most 100 characters"), ("S\n1", "printable")]
)
def test_a_folder_name_that_cannot_be_a_code_is_refused(root, name, cause):
    shutil.move(root / "S01", root / name)

    with pytest.raises(InputError, match=cause):
        recorded_subjects(root)


def test_a_missing_folder_is_refused_before_anything_is_touched(settings, tmp_path):
    settings.DATA_DIR = tmp_path
    (tmp_path / "demo.json").write_text("{}")

    with pytest.raises(CommandError, match="absent: No such file") as refusal:
        call_command("demo", recordings=tmp_path / "absent")

    assert refusal.value.returncode == 2
    assert [path.name for path in tmp_path.iterdir()] == ["demo.json"]

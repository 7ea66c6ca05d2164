import shutil

import pytest

from tests.studyserver.transfer.recording_imports.support import zipped
from workers.import_recordings.places import find_recordings

NUMBERS = "Cz,Pz,stim_onset\n" + "1.5,2.5,0\n" * 9
SIDE_FILES = {
    "a_channels.tsv": "name\ttype\nCz\tEEG\n",
    "sub-01_scans.tsv": "filename\tacq_time\n",
    "participants.csv": "id,age\n1,30\n",
    "a_eeg.json": "{}",
}


def find(tmp_path, way, members):
    (folder := tmp_path / "sent").mkdir()
    for name, content in members.items():
        (folder / name).write_text(content)
    paths = sorted(folder.iterdir()) if way == "singly" else [folder]
    if way == "zip":
        shutil.rmtree(folder)
        (paths := [tmp_path / "sent.zip"])[0].write_bytes(zipped(members))
    return find_recordings(paths, tmp_path, lambda folder: False)


@pytest.mark.parametrize("way", ["singly", "folder", "zip"])
@pytest.mark.parametrize("name", ["a_eeg.bdf", "a.csv", "a.tsv", "a.mat"])
def test_a_recording_is_found_and_its_side_files_are_neither_recordings_nor_tables(
    tmp_path, way, name
):
    found = find(tmp_path, way, SIDE_FILES | {name: NUMBERS})

    assert [place.path.name for place in found.places] == [name]
    assert (found.only_table, found.n_passed_over) == (None, 0)


def test_logs_beside_recordings_are_counted_and_not_read(tmp_path):
    found = find(tmp_path, "zip", {"a.edf": "0", "log.mat": "0", "diary.txt": "Slept well."})

    assert ([place.shown for place in found.places], found.n_passed_over) == (["a.edf"], 2)


def test_a_table_of_eeg_is_not_lost_beside_one_that_has_its_flashes(tmp_path):
    found = find(tmp_path, "folder", {"a.csv": NUMBERS, "a_events.tsv": "onset", "b.csv": NUMBERS})

    assert [place.path.name for place in found.places] == ["a.csv", "b.csv"]

"""Which channels of a file are taken for EEG."""

import shutil

import numpy as np
import pytest

from p300.errors import InputError
from p300.recordings.formats import Hints, read_source, say_left_out
from p300.recordings.formats.channel_names import meaning_of
from tests.support.channel_files import WRITERS, edf, fif
from tests.support.data import shared_path
from tests.support.runs import RATE_HZ

every_format = pytest.mark.parametrize("write", WRITERS)


def noise(*names):
    return dict(zip(names, np.random.default_rng(0).normal(0, 10, (len(names), 512)), strict=True))


def kept(path, **hints):
    return read_source(path, Hints(rate_hz=RATE_HZ, **hints)).recording.channels


def write_types(path, *rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(["name type status", *rows, ""]).replace(" ", "\t"))


@every_format
def test_names_leave_out_what_is_no_eeg_and_the_option_overrules_them(tmp_path, write):
    channels = noise("Cz", "Photodiode", "Pz", "Erg1", "GyroX", "CQ_Cz", "Battery", "HEOG")
    path = write(tmp_path / "run_eeg", channels)

    chosen = read_source(path, Hints(rate_hz=RATE_HZ, channels=("Erg1", "Pz"))).recording

    assert kept(path) == ("Cz", "Pz", "HEOG")
    np.testing.assert_allclose(chosen.samples_uv, [channels["Erg1"], channels["Pz"]], atol=0.01)


@every_format
def test_channel_table_comes_before_names(tmp_path, write):
    path = write(tmp_path / "run_eeg", noise("Cz", "Pz", "Oz", "AUX1", "Fp1", "Erg1"))
    rows = ("cz unknown n/a", "Pz EEG bad", "Oz MISC good", "AUX1 EEG good", "Fp1 VEOG good")
    write_types(tmp_path / "run_channels.tsv", *rows)

    source = read_source(path, Hints(rate_hz=RATE_HZ))

    assert source.recording.channels == ("Cz", "AUX1", "EOG Fp1")
    assert say_left_out([one for one in source.left_out if not one.routine]) == [
        "Pz (marked bad in channels.tsv)",
        "Oz (typed MISC in channels.tsv)",
        "Erg1 (named as an auxiliary input)",
    ]


def test_files_own_types_and_bad_marks_yield_only_to_the_table(tmp_path):
    kinds = ["eeg", "eeg", "misc", "eeg"]
    path = fif(tmp_path / "run_eeg", noise("Cz", "Pz", "Oz", "EXG1"), kinds, bads=["Pz"])
    assert kept(path) == ("Cz", "EXG1")

    write_types(tmp_path / "run_channels.tsv", "Pz EEG good", "Oz EEG n/a")
    assert kept(path) == ("Cz", "Pz", "Oz", "EXG1")


def test_nearest_table_that_fits_is_inherited_from_within_the_data_set(tmp_path):
    folder = tmp_path / "set" / "sub-01" / "ses-1" / "eeg"
    write_types(folder / "sub-01_ses-1_task-rest_channels.tsv", "Cz MISC good")
    write_types(tmp_path / "channels.tsv", "Cz MISC good")
    path = edf(folder / "sub-01_ses-1_task-p300_run-1_eeg", noise("Cz", "Pz", "Oz"))
    assert kept(path) == ("Cz", "Pz", "Oz")

    write_types(tmp_path / "set" / "task-p300_channels.tsv", "Pz MISC good")
    assert kept(path) == ("Cz", "Oz")

    write_types(folder / "sub-01_task-p300_channels.tsv", "Oz MISC good")
    assert kept(path) == ("Cz", "Pz")


@pytest.mark.parametrize("with_table", [True, False])
def test_real_biosemi_montage_has_64_eeg_channels(tmp_path, with_table):
    real = shared_path("formats", "bids-p300-oddball", "sub-001_task-P300_run-1_channels.tsv")
    names = [line.split("\t")[0] for line in real.read_text().splitlines()[1:]]
    path = edf(tmp_path / "sub-001_task-P300_run-1_eeg", noise(*names))
    if with_table:
        shutil.copy(real, tmp_path)

    assert kept(path) == tuple(names[:64])


def test_table_of_another_recording_gets_a_warning_and_a_broken_one_is_named(tmp_path):
    path = edf(tmp_path / "run", noise("Cz", "Pz"))
    write_types(tmp_path / "run_channels.tsv", "T7 MISC good")
    assert "names none of its channels" in read_source(path).warnings[0]

    (tmp_path / "run_channels.tsv").write_text("type\tunits\nEEG\tuV\n")
    with pytest.raises(InputError, match=r"run_channels\.tsv: .*name"):
        read_source(path)


def test_board_that_calls_all_its_inputs_exg_keeps_them(tmp_path):
    assert kept(edf(tmp_path / "run", noise("EXG1", "EXG2", "Counter"))) == ("EXG1", "EXG2")


def test_counter_is_known_without_a_telling_name(tmp_path):
    channels = noise("Ch1", "Ch2") | {"Ch3": np.arange(512) % 256}

    assert kept(edf(tmp_path / "run", channels)) == ("Ch1", "Ch2")


def test_table_describes_unnamed_channels_in_order(tmp_path):
    path = fif(tmp_path / "run", noise("EEG 1", "EEG 2", "EEG 3"))
    write_types(tmp_path / "run_channels.tsv", "Cz EEG good", "Light MISC good", "Pz EEG good")

    assert kept(path) == ("EEG 1", "EEG 3")
    assert kept(path, channels=("Cz", "Pz")) == ("Cz", "Pz")
    assert kept(path, channels=("Cz", "Oz", "Pz")) == ("Cz", "Oz", "Pz")


def test_file_with_no_eeg_says_what_it_has(tmp_path):
    with pytest.raises(InputError, match=r"only GSR1 \(named as another body.*--channels"):
        read_source(edf(tmp_path / "run", noise("GSR1")))


@pytest.mark.parametrize(
    "name",
    ["Sample Index", "TIME_STAMP_ms", "AccZ", "HSI_TP9", "EQ.AF3", "StimulusType", "Right AUX"],
)
def test_name_that_a_recorder_gives_to_something_else_is_known(name):
    assert meaning_of(name)


@pytest.mark.parametrize(
    "name", ["EEG Fp1-REF", "EEG.AF3", "RAW_TP9", "FCC3h", "B17", "E128", "ch_1", "Temporal left"]
)
def test_name_of_an_electrode_is_not(name):
    assert meaning_of(name) is None


def test_short_names_of_motion_and_battery_and_bids_motion_types_are_left_out(tmp_path):
    path = fif(tmp_path / "run_eeg", noise("Cz", "A1", "ax", "az", "GY", "mz", "Vbat", "X1"))
    write_types(tmp_path / "run_channels.tsv", "X1 ORNT good")

    assert kept(path) == ("Cz", "A1")

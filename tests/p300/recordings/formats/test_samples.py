"""Files from other projects, read as their notes say that they should be."""

from collections import Counter

import numpy as np
import pytest

from p300.errors import InputError
from p300.recordings.formats import Hints, companions, read_source
from tests.support.data import shared_path
from tests.support.eeg_files import codes_of


def read(folder, name, **hints):
    source = read_source(shared_path("formats", folder, name), Hints(**hints))
    assert source.warnings == ()  # Large offsets, bunched timestamps and wraps are no faults.
    return source, source.recording


def test_bdf_gives_the_low_bits_of_its_status_channel():
    source, recording = read("bdf", "test_bdf_stim_channel.bdf")

    assert (recording.channels, recording.rate_hz) == (("C3", "C4", "Cz"), 500)
    assert recording.n_samples == 5000
    assert recording.samples_uv[0, :3] == pytest.approx([9081.949, 9104.744, 8906.471], abs=1e-3)
    assert recording.samples_uv.mean(axis=1) == pytest.approx([9020, 16760, 7334], abs=1)
    ones = [(sample, "1") for sample in (952, 1606, 2249, 2900, 3537, 4162, 4790)]
    assert codes_of(source) == [(242, "4"), (310, "2"), *ones]
    assert {marker.origin for marker in source.markers} == {"Status"}


def test_edf_keeps_annotations_and_status_pulses_apart_and_is_not_clipped():
    source, recording = read("edf", "test.edf")

    assert (recording.samples_uv.shape, recording.rate_hz) == ((136, 3072), 512)
    assert recording.channels[0] == "A1"
    assert recording.channels[-1] == "I8"
    assert [one.name for one in source.left_out] == ["Ergo-Left", "Ergo-Right", "Status"]
    assert recording.samples_uv[0, :3] == pytest.approx([-15, -3, -3])
    named = read("edf", "test.edf", channels=(*recording.channels, "Ergo-Left", "Ergo-Right"))[1]
    assert (named.samples_uv.min(), named.samples_uv.max()) == pytest.approx((-2464, 357))
    notes = [marker for marker in source.markers if marker.origin == "annotations"]
    assert [(round(note.onset_s, 4), round(note.duration_s, 4), note.code) for note in notes] == [
        (0, 0, "start"),
        (0.1344, 0.256, "type A"),
        (0.3904, 1, "type A"),
        (2, 0, "type B"),
        (2.5, 2.5, "type A"),
    ]
    pulses = [(m.onset_s * 512, m.code) for m in source.markers if m.origin == "Status"]
    assert pulses == [(sample, "4") for sample in (1603, 1859, 2116, 2372, 2628, 2884)]


def test_brainvision_drops_channels_that_are_no_voltages_and_keeps_marker_types():
    source, recording = read("brainvision", "test.vhdr")

    assert (recording.samples_uv.shape, recording.rate_hz) == ((26, 7900), 1000)
    assert recording.channels[:3] == ("FP1", "FP2", "F3")
    assert not {"CP5", "CP6"} & set(recording.channels)
    assert recording.samples_uv[0, :3] == pytest.approx([-23.5, -23.5, -24])
    path = shared_path("formats", "brainvision", "test.vhdr")
    steps = np.fromfile(path.with_suffix(".eeg"), "<i2").reshape(-1, 32).T
    np.testing.assert_allclose(recording.samples_uv, steps[:26] / 2)
    assert codes_of(source)[0] == (486, "Stimulus/S253")
    assert Counter(marker.code for marker in source.markers) == {
        "Stimulus/S255": 5,
        "Stimulus/S253": 2,
        "Event/254": 3,
        "Response/R255": 1,
        "SyncStatus/Sync On": 1,
        "Optic/O  1": 1,
    }
    assert [other.name for other in companions(path)] == ["test.eeg", "test.vmrk"]


def test_eeglab_in_one_file_counts_its_latencies_from_one():
    source, recording = read("eeglab", "sub-S1_ses-01_task-Experiment_run-01_eeg.set")

    assert " ".join(recording.channels) == "Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7"
    assert (recording.n_samples, recording.rate_hz) == (15360, 256)
    assert recording.samples_uv[0, 0] == pytest.approx(5.3333335)
    assert len(source.markers) == 55
    assert [marker.onset_s for marker in source.markers[:3]] == [0, 1, 2]
    assert {"65517.66796875", "2.3333332538604736"} <= {marker.code for marker in source.markers}
    assert "sub-S1" not in repr(source)


def test_xdf_applies_clock_offsets_and_keeps_a_marker_after_the_last_sample():
    source, recording = read("xdf", "minimal.xdf")

    assert (recording.samples_uv.shape, recording.rate_hz) == ((3, 9), 10)
    assert recording.samples_uv[:, [0, -1]].T.tolist() == [[192, 255, 238], [15, 25, 35]]
    assert [marker.onset_s for marker in source.markers] == pytest.approx(np.arange(1, 10) / 10)
    assert source.markers[0].code.startswith("<?xml")
    assert [marker.code for marker in source.markers[1:]] == ["Hello", "World", "from", "LSL"] * 2
    assert {marker.origin for marker in source.markers} == {"SendDataString"}


@pytest.mark.parametrize("board", ["synthetic", -1, "SYNTHETIC_BOARD"])
def test_brainflow_text_is_read_by_its_board(board):
    source, recording = read("brainflow-raw", "test_data.first2000.csv", board=board)

    assert " ".join(recording.channels) == "Fz C3 Cz C4 Pz PO7 Oz PO8 F5 F7 F3 F1 F2 F4 F6 F8"
    assert (recording.n_samples, recording.rate_hz, source.markers) == (2000, 250, ())
    assert recording.samples_uv[0, 0] == 11.761394
    peaks = np.abs(np.fft.rfft(recording.samples_uv))[:, 1:].argmax(axis=1) + 1
    assert peaks / recording.duration_s == pytest.approx(5 * np.arange(1, 17))
    assert source.simulated


def test_brainflow_text_is_not_given_a_guessed_rate():
    with pytest.raises(InputError, match=r"sampling rate.*--board, or --rate.*synthetic"):
        read("brainflow-raw", "test_data.first2000.csv")


@pytest.mark.parametrize(
    ("name", "n_samples", "counts", "first"),
    [
        ("data_2017-02-04-15_45_13.csv", 30732, {"1": 165, "2": 32}, 20),
        ("data_2017-02-09-17.13.56.csv", 30744, {"1": 162, "2": 32}, 103),
    ],
)
def test_muse_csv_is_read_at_256_hz_without_its_auxiliary_input(name, n_samples, counts, first):
    source, recording = read("muse-p300", name)

    assert recording.channels == ("TP9", "AF7", "AF8", "TP10")
    assert (recording.n_samples, recording.rate_hz) == (n_samples, 256)
    assert Counter(marker.code for marker in source.markers) == counts
    assert codes_of(source)[0][0] == first
    assert 20 < np.median(recording.samples_uv.mean(axis=1)) < 70


@pytest.mark.parametrize("layout", ["OpenBCI_GUI-v6", "OpenBCI-sampleData-1"])
def test_both_openbci_layouts_give_the_same_signal(layout):
    source, recording = read("openbci-gui", f"{layout}-blinks-jawClench-alpha.first2000.txt")

    assert (recording.samples_uv.shape, recording.rate_hz, source.markers) == ((8, 2000), 250, ())
    assert recording.samples_uv[0, 0] == 61379.36
    assert recording.samples_uv.sum() == pytest.approx(179312298.04, abs=0.005)
    means = recording.samples_uv.mean(axis=1)
    assert (means.min(), means.max()) == pytest.approx((-21026, 64361), abs=1)

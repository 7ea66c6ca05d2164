import gzip

import numpy as np
import pytest

from p300.errors import InputError
from p300.recordings.formats import Hints, read_source
from p300.recordings.formats import source as limits
from tests.support.eeg_files import codes_of, sine_uv, write_xdf, xdf_stream

MARKED = [10, 1500, 2990]


def recorded(path, *, true_hz=100.0, nominal_hz=100, lost=(), jitter_s=0.0):
    """Thirty seconds of EEG, and markers from a computer whose clock is 500 s behind."""
    times_s = 1000 + np.arange(3000) / true_hz
    stamps_s = times_s + np.random.default_rng(1).uniform(-jitter_s, jitter_s, 3000)
    kept = np.delete(np.arange(3000), list(lost))
    return write_xdf(
        path / "run.xdf",
        xdf_stream(1, "Amp", "EEG", nominal_hz, stamps_s[kept], sine_uv(1, 3000).T[kept]),
        xdf_stream(2, "Task", "Markers", 0, times_s[MARKED], [[2.0]] * 3, offset_s=500),
    )


@pytest.mark.parametrize("jitter_s", [0, 0.02])
def test_markers_find_their_samples_though_the_device_runs_fast(tmp_path, jitter_s):
    source = read_source(recorded(tmp_path, true_hz=100.5, jitter_s=jitter_s))

    assert (source.recording.rate_hz, source.recording.n_samples) == (100, 3000)
    assert codes_of(source) == [(sample, "2") for sample in MARKED]
    assert "ran at 100.5" in source.warnings[0]


def test_rate_far_from_the_stated_one_is_measured(tmp_path):
    source = read_source(recorded(tmp_path, true_hz=125))

    assert source.recording.rate_hz == 125
    assert [sample for sample, _ in codes_of(source)] == MARKED


def test_gaps_become_lost_samples_and_later_markers_keep_their_place(tmp_path):
    lost = [700, *range(1600, 2400)]

    source = read_source(recorded(tmp_path, true_hz=100.2, lost=lost))

    assert np.flatnonzero(np.isnan(source.recording.samples_uv[0])).tolist() == lost
    assert [sample for sample, _ in codes_of(source)] == MARKED
    assert "lost 801 samples in 2 gaps" in source.warnings[0]


def test_stream_without_a_rate_needs_one(tmp_path):
    path = recorded(tmp_path, nominal_hz=0)

    with pytest.raises(InputError, match="--rate"):
        read_source(path)
    assert read_source(path, Hints(rate_hz=100)).recording.n_samples == 3000


def test_one_of_two_eeg_streams_is_chosen_and_read_by_its_channels_types(tmp_path):
    times_s, rows = np.arange(100) / 100, sine_uv(3, 100).T / 1000
    rows[:, 2] = 7 * (np.arange(100) == 40)
    channels = [("Cz", "EEG", "millivolts"), ("X", "Accelerometer", "g"), ("TRG", "", "")]
    path = write_xdf(
        tmp_path / "run.XDF",
        xdf_stream(1, "Left", "EEG", 100, times_s, rows),
        xdf_stream(2, "Right", "EEG", 100, times_s, rows, channels=channels),
    )

    with pytest.raises(InputError, match=r"Left \(number 1\), Right \(number 2\) with --stream"):
        read_source(path)
    for stream in ("Right", 2):
        source = read_source(path, Hints(stream=stream))
        assert (source.recording.channels, codes_of(source)) == (("Cz",), [(40, "7")])
        assert source.recording.samples_uv.max() == pytest.approx(10)


def test_truncated_file_is_refused(tmp_path):
    path = recorded(tmp_path)
    path.write_bytes(path.read_bytes()[:20_000])

    with pytest.raises(InputError, match="is truncated"):
        read_source(path)


def test_packed_file_is_read_unless_it_unpacks_beyond_the_limit(tmp_path, monkeypatch):
    path = tmp_path / "run.xdfz"
    path.write_bytes(gzip.compress(recorded(tmp_path).read_bytes()))
    assert read_source(path).recording.n_samples == 3000

    monkeypatch.setattr(limits, "MAX_VALUES", 1000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_source(path)

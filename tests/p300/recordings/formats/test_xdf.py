import gzip
import struct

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


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("end", [b"\x04\xc8\0\0\0\x06\0\x01\0\0\0<info>", b"\x04\xc8", bytes(999)])
def test_torn_footer_costs_nothing(tmp_path, packed, end):
    path = recorded(tmp_path)
    content = path.read_bytes() + end
    path.write_bytes(gzip.compress(content)[:-8] if packed else content)

    source = read_source(path)

    assert [sample for sample, _ in codes_of(source)] == MARKED
    assert source.warnings == ("is truncated; the 30 s that are whole were read",)


def test_whole_samples_of_a_torn_chunk_are_read(tmp_path):
    path = recorded(tmp_path)
    content = path.read_bytes()
    first = content.index(struct.pack("<Bd", 8, 1000))
    path.write_bytes(content[: first + 17 * 1200 + 11])

    np.testing.assert_array_equal(read_source(path).recording.samples_uv, sine_uv(1, 1200))
    path.write_bytes(content[: first + 11])
    with pytest.raises(InputError, match="is truncated"):
        read_source(path)


def test_footer_that_counts_wrongly_gets_a_warning(tmp_path):
    path, footer = recorded(tmp_path), b"<info><sample_count>2000</sample_count></info>"
    path.write_bytes(path.read_bytes() + struct.pack("<BBHI", 1, len(footer) + 6, 6, 1) + footer)

    source = read_source(path)

    assert source.recording.n_samples == 3000
    assert "its footer counts 2000" in source.warnings[0]


@pytest.mark.parametrize("form", ["int8", "int16", "int32", "int64", "float32"])
def test_each_channel_format_is_read(tmp_path, form):
    times_s, rows = np.arange(100) / 100, np.rint(sine_uv(2, 100).T)
    path = write_xdf(
        tmp_path / "run.xdf",
        xdf_stream(1, "Amp", "EEG", 100, times_s, rows, form=form),
        xdf_stream(2, "Task", "Markers", 0, [0.2, 0.5], [[1], [2]], form=form),
    )

    source = read_source(path)

    np.testing.assert_array_equal(source.recording.samples_uv, rows.T)
    assert codes_of(source) == [(20, "1"), (50, "2")]


def test_packed_file_is_read_unless_it_unpacks_beyond_the_limit(tmp_path, monkeypatch):
    path = tmp_path / "run.xdfz"
    path.write_bytes(gzip.compress(recorded(tmp_path).read_bytes()))
    assert read_source(path).recording.n_samples == 3000

    monkeypatch.setattr(limits, "MAX_VALUES", 1000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_source(path)


def test_marker_stream_with_a_sample_at_every_tick_gives_its_pulses(tmp_path):
    times_s, codes = np.arange(100) / 100, np.zeros((100, 1))
    codes[20:24], codes[50] = 1, 2
    path = write_xdf(
        tmp_path / "run.xdf",
        xdf_stream(1, "Amp", "EEG", 100, times_s, sine_uv(2, 100).T),
        xdf_stream(2, "Port", "Markers", 100, times_s, codes),
    )

    assert codes_of(read_source(path)) == [(20, "1"), (50, "2")]

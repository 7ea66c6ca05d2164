"""A torn end, or a count in the header that is wrong, costs only what is not there."""

import mne
import numpy as np
import pytest

from p300.errors import InputError
from p300.recordings.files import read_run
from p300.recordings.formats import read_source
from tests.p300.recordings.formats.test_headers import SINE_UV, brainvision, edf, eeglab, fif, patch
from tests.p300.recordings.formats.test_xdf import recorded
from tests.support.eeg_files import codes_of, sine_uv


def cut(path, n_bytes):
    path.write_bytes(path.read_bytes()[:n_bytes])
    return path


@pytest.mark.parametrize(
    ("write", "suffix", "n_bytes", "n_whole"),
    [
        (fif, ".fif", -10, 400),
        (fif, ".fif", -56 - 12 * 30 - 5, 369),
        (edf, ".edf", -10, 300),
        (brainvision, ".eeg", -2, 399),
        (brainvision, ".eeg", 800, 100),
        (eeglab, ".fdt", -8, 399),
        (eeglab, ".fdt", 1600, 200),
    ],
)
def test_all_that_is_whole_is_read_with_a_warning(tmp_path, write, suffix, n_bytes, n_whole):
    path = write(tmp_path)
    cut(path.with_suffix(suffix), n_bytes)

    source = read_source(path)

    np.testing.assert_allclose(source.recording.samples_uv, SINE_UV[:, :n_whole], atol=1e-3)
    assert codes_of(source)[0][0] == 200
    assert f"is truncated; the {n_whole / 100:g} s that are whole" in source.warnings[0]


@pytest.mark.parametrize("options", [{"split_size": "1.5MB"}, {}], ids=["split", "packed"])
def test_torn_fif_may_be_split_or_packed(tmp_path, options):
    signal_uv = sine_uv(2, 90_000) + np.random.default_rng(0).normal(size=90_000)
    raw = mne.io.RawArray(signal_uv / 1e6, mne.create_info(2, 1000, "eeg"), verbose="error")
    parts = raw.save(tmp_path / f"a_eeg.fif{'.gz' * (not options)}", verbose="error", **options)
    cut(parts[-1], -20_000)

    read_uv = read_source(parts[0]).recording.samples_uv

    assert 85_000 < read_uv.shape[1] < 90_000
    np.testing.assert_allclose(read_uv, signal_uv[:, : read_uv.shape[1]], atol=1e-4)


@pytest.mark.parametrize(
    ("stated", "warning"),
    [(b"-1", "not closed by its recorder"), (b"9 ", "of 9 s stated"), (b"2 ", "more than the 2 s")],
)
def test_edf_is_read_whatever_records_it_counts(tmp_path, stated, warning):
    path = edf(tmp_path)
    content = path.read_bytes()
    path.write_bytes(content[:236] + stated + content[238:])

    source = read_source(path)

    np.testing.assert_allclose(source.recording.samples_uv, SINE_UV, atol=1e-3)
    assert warning in source.warnings[0]


@pytest.mark.parametrize(
    ("stated", "warning"), [(500, "of 5 s stated"), (300, "more than the 3 s")]
)
def test_multiplexed_samples_are_read_whatever_the_header_counts(tmp_path, stated, warning):
    header = patch(brainvision(tmp_path), b"Sampling", b"DataPoints=%d\nSampling" % stated)

    for source in map(read_source, (header, eeglab(tmp_path, pnts=stated))):
        np.testing.assert_allclose(source.recording.samples_uv, SINE_UV, atol=1e-3)
        assert warning in source.warnings[0]


def test_data_file_with_other_channels_is_not_taken_for_a_torn_one(tmp_path):
    with pytest.raises(InputError, match="holds 2 channels where the header states 3"):
        read_source(eeglab(tmp_path, nbchan=3))


@pytest.mark.parametrize("stated", [b"DataPoints=400\n", b""])
def test_torn_file_of_one_channel_after_another_is_refused(tmp_path, stated):
    path = patch(brainvision(tmp_path), b"MULTIPLEXED\n", b"VECTORIZED\n" + stated)
    data_set = eeglab(tmp_path, data="run.dat")
    for name in ("run.eeg", "run.dat"):
        SINE_UV.astype("<f4").ravel()[:300].tofile(tmp_path / name)

    for header in (path, data_set):
        with pytest.raises(
            InputError, match="is truncated, and it holds one channel after another"
        ):
            read_source(header)


def test_torn_marker_is_left_out_and_not_put_at_part_of_its_position(tmp_path):
    path = brainvision(tmp_path)
    with path.with_suffix(".vmrk").open("a") as markers:
        markers.write("Mk2=Stimulus,flash,30")

    source = read_source(path)

    assert codes_of(source) == [(200, "Stimulus/flash")]
    assert "run.vmrk is truncated" in source.warnings[0]


def test_table_may_go_on_after_a_torn_recording_and_no_other(tmp_path):
    path = edf(tmp_path)
    rows = "onset\tselection\tlit\ttarget\n0.5\t1\tA\tA\n1\t1\tB\tA\n30\t2\tA\tB\n31\t2\tB\tB\n"
    (tmp_path / "a_events.tsv").write_text(rows)
    with pytest.raises(InputError, match="onset 30 is outside"):
        read_run(path)

    run = read_run(cut(path, -10))

    assert [flash.onset_s for flash in run.flashes] == [0.5, 1]
    assert "2 flashes are outside the 3 s of signal" in run.warnings[0]


@pytest.mark.parametrize(("write", "n_bytes"), [(fif, 3000), (recorded, 20_000)])
def test_zeros_that_a_power_cut_left_are_no_samples(tmp_path, write, n_bytes):
    path = write(tmp_path)
    content, whole_uv = path.read_bytes(), read_source(path).recording.samples_uv
    n_whole = read_source(cut(path, n_bytes)).recording.n_samples
    path.write_bytes(content[:n_bytes].ljust(len(content), b"\0"))

    read_uv = read_source(path).recording.samples_uv

    assert n_whole - 1 <= read_uv.shape[1] <= n_whole
    np.testing.assert_array_equal(read_uv, whole_uv[:, : read_uv.shape[1]])

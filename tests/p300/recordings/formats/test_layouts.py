"""The layouts that BrainVision, EEGLAB and EDF allow for their samples."""

import edfio
import mne
import numpy as np
import pytest
from scipy.io import savemat

from p300.errors import InputError
from p300.recordings.formats import companions, read_source
from tests.p300.recordings.formats.test_headers import SINE_UV, brainvision, eeglab, patch
from tests.support.eeg_files import codes_of, sine_uv

COUNTS = np.rint(SINE_UV * 10 + 200)
TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def vision(folder, data, orientation, section):
    """Cz counts in steps of 0.5 µV, and Pz in steps of 0.002 mV."""
    path = patch(brainvision(folder), b"MULTIPLEXED", orientation.encode())
    patch(path, b"[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32", section.encode())
    patch(path, "Cz,,1,µV\nCh2=Pz,,1,µV".encode(), b"Cz,,0.5\nCh2=Pz,,0.002,mV")
    path.with_suffix(".eeg").write_bytes(data)
    return patch(path, b"BINARY", b"ASCII") if "ASCII" in section else path


def assert_counts(path):
    source = read_source(path)
    np.testing.assert_allclose(source.recording.samples_uv, COUNTS * [[0.5], [2]])
    assert (codes_of(source), source.warnings) == ([(200, "Stimulus/flash")], ())


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize("form", TYPES)
@pytest.mark.parametrize("order", "<>")
def test_binary_brainvision(tmp_path, orientation, form, order):
    data = (COUNTS.T if orientation == "MULTIPLEXED" else COUNTS).astype(order + TYPES[form])
    section = f"[Binary Infos]\nBinaryFormat={form}\n" + "UseBigEndianOrder=YES" * (order == ">")
    path = vision(tmp_path, data.tobytes(), orientation, section)

    assert_counts(path)
    if order == "<" and form != "UINT_16":
        volts = mne.io.read_raw_brainvision(path, verbose="error").get_data()
        np.testing.assert_allclose(read_source(path).recording.samples_uv, volts * 1e6)


@pytest.mark.parametrize(
    ("orientation", "keys", "parts"),
    [
        ("VECTORIZED", "ChannelOffset=3", COUNTS),
        ("MULTIPLEXED", "SegmentHeaderSize=3\nSegmentDataPoints=100", np.split(COUNTS.T, 4)),
    ],
)
def test_bytes_around_brainvision_samples_are_passed_over(tmp_path, orientation, keys, parts):
    data = b"opening" + b"".join(b"pad" + part.astype("<i2").tobytes() for part in parts) + b"close"
    section = f"[Binary Infos]\nBinaryFormat=INT_16\nDataOffset=7\nTrailerSize=5\n{keys}"

    assert_counts(vision(tmp_path, data, orientation, section))


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize(("decimal", "n_skipped"), [(".", 0), (",", 1)])
def test_brainvision_text(tmp_path, orientation, decimal, n_skipped):
    rows = COUNTS.T if orientation == "MULTIPLEXED" else COUNTS
    lines = ["Cz " * n_skipped + "  ".join(f"{x:.1f}" for x in row) for row in rows]
    text = "\r\n".join(["A title"] * n_skipped + lines).replace(".", decimal)
    keys = f"DecimalSymbol={decimal}\nSkipLines={n_skipped}\nSkipColumns={n_skipped}"
    path = vision(tmp_path, text.encode(), orientation, f"[ASCII Infos]\n{keys}")
    assert_counts(path)

    path.with_suffix(".eeg").write_text(text[:-8])
    assert "is truncated" in read_source(path).warnings[0]


@pytest.mark.parametrize("inner", ["$b", "earlier"])
def test_brainvision_data_file_of_any_ending_is_found_by_the_headers_name(tmp_path, inner):
    path = patch(brainvision(tmp_path, inner=inner), b".eeg", b".dat")
    (tmp_path / "run.eeg").rename(tmp_path / "run.dat")

    assert [other.name for other in companions(path)] == ["run.dat", "run.vmrk"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"IEEE_FLOAT_32", b"INT_24", "BinaryFormat other than"),
        (b"DataFormat", b"DataType=FREQUENCYDOMAIN\nDataFormat", "DataType other than TIMEDOMAIN"),
    ],
)
def test_unknown_layout_is_named(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_source(patch(brainvision(tmp_path), old, new))


@pytest.mark.parametrize(
    "name", ["run.vhdr", "a.edf", "a.bdf", "run.set", "a.xdf", "a.fif", "a.mat"]
)
def test_intact_file_of_another_kind_is_not_called_damaged(tmp_path, name):
    (tmp_path / name).write_text("Some notes on the visit.\n" * 20)

    with pytest.raises(InputError) as refusal:
        read_source(tmp_path / name)
    assert "truncated" not in str(refusal.value)


@pytest.mark.parametrize("data", ["run.dat", "earlier.DAT", "run.mat", SINE_UV, SINE_UV.T])
def test_eeglab_signal_wherever_it_is_kept(tmp_path, data):
    SINE_UV.astype("<f4").tofile(tmp_path / "run.dat")
    savemat(tmp_path / "run.mat", {"EEGDATA": SINE_UV})

    source = read_source(eeglab(tmp_path, data=data))

    np.testing.assert_allclose(source.recording.samples_uv, SINE_UV, atol=1e-5)


@pytest.mark.parametrize("data", ["run.fdt", SINE_UV.reshape(2, 100, 4, order="F")])
def test_eeglab_epochs_are_joined_with_one_event_each(tmp_path, data):
    rows = [(code, 100.0 * n + at) for n in range(4) for code, at in ((f"e{n}", 21), ("next", 71))]
    events = np.array(rows, dtype=[("type", "O"), ("latency", "O")])

    source = read_source(eeglab(tmp_path, data=data, pnts=100, trials=4, xmin=-0.2, event=events))

    np.testing.assert_allclose(source.recording.samples_uv, SINE_UV, atol=1e-5)
    assert codes_of(source) == [(20, "e0"), (120, "e1"), (220, "e2"), (320, "e3")]
    assert "3 ends of epochs" in source.warnings[0]


@pytest.mark.parametrize("code", ["boundary", -99.0, "-99"])
def test_erplabs_number_for_a_cut_is_a_boundary(tmp_path, code):
    events = np.array([(code, 50.5), (1.0, 201.0)], dtype=[("type", "O"), ("latency", "O")])

    source = read_source(eeglab(tmp_path, event=events))

    assert source.warnings == ("has 1 boundary events, where the signal was cut and joined",)


def test_edf_of_mixed_rates_is_read_at_that_of_its_eeg(tmp_path):
    pulse, whole = 7.0 * (np.arange(1600) == 803), (-32768, 32767)
    eeg = {"Cz": SINE_UV[0], "Pz": SINE_UV[1], "Oz": SINE_UV[0, ::2]}
    signals = [
        edfio.EdfSignal(row, len(row) / 4, label=label, physical_dimension="uV")
        for label, row in eeg.items()
    ]
    signals.append(edfio.EdfSignal(pulse, 400, label="Trigger", physical_range=whole))
    edfio.Edf(signals).write(tmp_path / "a.edf")

    source = read_source(tmp_path / "a.edf")

    np.testing.assert_allclose(source.recording.samples_uv, SINE_UV[[0, 1, 0]], atol=1e-2)
    assert codes_of(source) == [(200, "7")]


@pytest.mark.parametrize("labels", ["StimulusType", "CurrentTarget"])
def test_edf_with_a_channel_for_each_key_of_a_checkerboard_gives_flashes(tmp_path, labels):
    keys = [*"ABCDEFGHIJKLMNOPQRSTUVWXYZ", "Sp", *(f"k{n}" for n in range(45))]
    cells, rng = np.arange(72), np.random.default_rng(0)
    lines = {name: np.zeros(1200) for name in ("StimulusCode", "PhaseInSequence", labels)}
    lights = np.zeros((72, 1200))
    for first, target in ((100, 9), (700, 26)):
        lines["PhaseInSequence"][first : first + 400] = 2
        places = rng.permutation(cells).reshape(2, 6, 6)
        for n, group in enumerate([*places.reshape(12, 6), *places.mT.reshape(12, 6)]):
            lit = slice(first + 16 * n, first + 16 * n + 8)
            lights[group, lit], lines["StimulusCode"][lit] = 1, n + 1
            lines[labels][lit] = target in group if labels == "StimulusType" else target + 1
    lines |= {f"{key}_{n // 8 + 1}_{n % 8 + 1}": lights[n] for n, key in enumerate(keys)}
    lines["SelectedTarget"] = np.zeros(1200)
    signals = [edfio.EdfSignal(sine_uv(1, 1200)[0], 100, label="EEG_Cz", physical_dimension="uV")]
    signals += [edfio.EdfSignal(row, 100, label=name) for name, row in lines.items()]
    edfio.Edf(signals).write(tmp_path / "a.edf")

    source = read_source(tmp_path / "a.edf")

    assert (source.recording.channels, source.warnings) == (("Cz",), ())
    assert [flash.target for flash in source.flashes] == ["J"] * 24 + ["_"] * 24
    assert {len(flash.lit) for flash in source.flashes} == {6}

"""FIF, EDF, BrainVision and EEGLAB: formats whose headers state sizes, units and other files."""

import struct
import traceback

import edfio
import h5py
import mne
import numpy as np
import pytest
from scipy.io import savemat

from p300.errors import InputError
from p300.recordings.formats import Hints, companions, read_source
from p300.recordings.formats import source as limits
from p300.recordings.formats.triggers import status_markers
from tests.support.eeg_files import codes_of, sine_uv

SINE_UV = sine_uv(2, 400)
NAME = "Wilhelmina_Fictional"


def fif(folder, name="run_eeg.fif"):
    info = mne.create_info(["Cz", "Pz", "STI 014"], 100, ["eeg", "eeg", "stim"])
    info["subject_info"] = {"last_name": NAME}
    values = np.vstack([SINE_UV * 1e-6, 5 * (np.arange(400) == 250)])
    raw = mne.io.RawArray(values, info, first_samp=700, verbose="error")
    raw.set_annotations(mne.Annotations([2], [0], ["flash"]))
    raw.save(folder / name, verbose="error")
    return folder / name


def edf(folder, unit="uV", text="flash"):
    signals = [
        edfio.EdfSignal(row, 100, label=label, physical_dimension=unit)
        for row, label in zip(SINE_UV, ("EEG Cz", "Pz"), strict=True)
    ]
    notes = [edfio.EdfAnnotation(2, None, text)]
    edfio.Edf(signals, patient=edfio.Patient(name=NAME), annotations=notes).write(folder / "a.edf")
    return folder / "a.edf"


def brainvision(folder, inner="run", encoding="utf-8"):
    (folder / "run.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        f"DataFile={inner}.eeg\nMarkerFile={inner}.vmrk\nDataFormat=BINARY\n"
        "DataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=10000\n"
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=Cz,,1,µV\nCh2=Pz,,1,µV\n",
        encoding,
    )
    (folder / "run.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\n"
        f"DataFile={inner}.eeg\n[Marker Infos]\nMk1=Stimulus,flash,201,1,0\n",
        encoding,
    )
    SINE_UV.T.astype("<f4").tofile(folder / "run.eeg")
    return folder / "run.vhdr"


def eeglab(folder, inner="run", **fields):
    SINE_UV.T.astype("<f4").tofile(folder / "run.fdt")
    data_set = {
        "subject": NAME,
        "nbchan": 2.0,
        "pnts": 400.0,
        "trials": 1.0,
        "srate": 100.0,
        "data": f"{inner}.fdt",
        "chanlocs": np.array([("Cz",), ("Pz",)], dtype=[("labels", "O")]),
        "event": np.array([("flash", 201.0)], dtype=[("type", "O"), ("latency", "O")]),
    }
    savemat(folder / "run.set", {"EEG": data_set | fields}, do_compression=True)
    return folder / "run.set"


def eeglab_hdf5(folder):
    """MATLAB's version 7.3: transposed arrays in HDF5, behind the usual header."""
    with h5py.File(folder / "run.set", "w", userblock_size=512) as file:
        for name, value in {"nbchan": 2, "pnts": 400, "srate": 100, "data": SINE_UV.T}.items():
            array = file.create_dataset(f"EEG/{name}", data=np.atleast_2d(value).astype(float))
            array.attrs["MATLAB_class"] = np.bytes_("double")
    with (folder / "run.set").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return folder / "run.set"


def patch(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    return path


@pytest.mark.parametrize("write", [fif, edf, brainvision, eeglab])
@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_signal_and_events_come_back_and_the_name_does_not(tmp_path, write, case):
    path = write(tmp_path)
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_name(case(file.name)))

    source = read_source(path.with_name(case(path.name)))

    np.testing.assert_allclose(source.recording.samples_uv, SINE_UV, atol=1e-3)
    assert (source.recording.channels, source.warnings) == (("Cz", "Pz"), ())
    assert codes_of(source)[0][0] == 200
    assert NAME not in repr(source)


def test_cropped_fif_counts_from_its_own_first_sample(tmp_path):
    raw = mne.io.read_raw_fif(fif(tmp_path), verbose="error").crop(1.5)
    raw.save(tmp_path / "cropped_eeg.fif.gz", verbose="error")

    assert codes_of(read_source(tmp_path / "cropped_eeg.fif.gz")) == [(50, "flash"), (100, "5")]


def test_split_fif_needs_all_its_parts_in_its_own_folder(tmp_path):
    raw = mne.io.RawArray(sine_uv(2, 90_000), mne.create_info(2, 1000, "eeg"), verbose="error")
    first, second, *_ = raw.save(tmp_path / "long_eeg.fif", split_size="1.5MB", verbose="error")
    assert (companions(first)[0], read_source(first).recording.n_samples) == (second, 90_000)

    second.unlink()
    with pytest.raises(InputError, match="part 2 is missing"):
        read_source(first)
    with pytest.raises(InputError, match="in its own folder"):
        read_source(patch(first, b"long_eeg-1", b"../g_eeg-1"))


def test_wrong_unit_is_flagged_and_mended_only_by_the_option(tmp_path):
    path = edf(tmp_path, unit="mV")

    claimed, mended = read_source(path), read_source(path, Hints(unit="uV"))

    assert claimed.recording.samples_uv.max() == pytest.approx(10_000, rel=1e-3)
    assert "too large for EEG" in claimed.warnings[0]
    assert "--unit" in claimed.warnings[0]
    assert (mended.recording.samples_uv.max(), mended.warnings) == (pytest.approx(10, rel=1e-3), ())


@pytest.mark.parametrize(
    ("write", "factor"), [(fif, 1e-3), (edf, 1e3), (brainvision, 1e3), (eeglab, 1e3)]
)
def test_unit_option_says_what_the_numbers_in_the_file_are(tmp_path, write, factor):
    recording = read_source(write(tmp_path), Hints(unit="mV")).recording

    assert recording.samples_uv.max() == pytest.approx(10 * factor, rel=1e-3)


@pytest.mark.parametrize(("unit", "n_warnings"), [("uv", 0), ("microV", 0), ("", 1)])
def test_oddly_spelt_or_missing_edf_unit_is_not_taken_for_volts(tmp_path, unit, n_warnings):
    source = read_source(edf(tmp_path, unit=unit))

    assert source.recording.samples_uv.max() == pytest.approx(10, rel=1e-3)
    assert len(source.warnings) == n_warnings


def test_edf_annotations_in_a_western_code_page_are_read(tmp_path):
    path = patch(edf(tmp_path, text="Losung"), b"Losung", "Lösung".encode("latin-1"))

    assert codes_of(read_source(path)) == [(200, "Lösung")]


def test_break_in_an_edf_becomes_lost_samples_and_later_events_keep_their_samples(tmp_path):
    path = patch(edf(tmp_path), b"EDF+C", b"EDF+D")
    assert read_source(path).recording.n_samples == 400
    for old, new in (
        (b"+3\x14\x14", b"+8\x14\x14"),
        (b"+2\x14", b"+7\x14"),
        (b"+2\x14", b"+7\x14"),
    ):
        patch(path, old, new)

    source = read_source(path)

    samples_uv = source.recording.samples_uv
    assert np.isnan(samples_uv[:, 200:700]).all()
    np.testing.assert_allclose(samples_uv[:, 700:], SINE_UV[:, 200:], atol=1e-3)
    assert codes_of(source) == [(700, "flash")]
    assert "lost 500 samples in one gap" in source.warnings[0]


def test_rate_option_does_not_override_a_header(tmp_path):
    source = read_source(edf(tmp_path), Hints(rate_hz=250))

    assert source.warnings == ("states its own rate of 100 Hz, so --rate was not used",)


@pytest.mark.parametrize(
    ("write", "suffix", "n_bytes"),
    [
        (fif, ".fif", 300),
        (edf, ".edf", 100),
        (brainvision, ".eeg", 2),
        (eeglab, ".set", -10),
        (eeglab, ".fdt", 0),
    ],
)
def test_file_with_no_whole_sample_is_refused(tmp_path, write, suffix, n_bytes):
    path = write(tmp_path)
    path.with_suffix(suffix).write_bytes(path.with_suffix(suffix).read_bytes()[:n_bytes])

    with pytest.raises(InputError, match="is truncated"):
        read_source(path)


@pytest.mark.parametrize("write", [brainvision, eeglab])
def test_renamed_set_of_files_is_found_by_its_own_stem(tmp_path, write):
    path = write(tmp_path, inner=NAME)

    assert codes_of(read_source(path))[0][0] == 200
    assert {other.stem for other in companions(path)} == {"run"}


@pytest.mark.parametrize(
    ("write", "suffix"), [(brainvision, ".eeg"), (brainvision, ".vmrk"), (eeglab, ".fdt")]
)
def test_companion_is_missing_even_if_the_header_finds_it_in_another_folder(
    tmp_path, write, suffix
):
    (tmp_path / "inner").mkdir()
    path = write(tmp_path / "inner", inner=f"../{NAME}")
    path.with_suffix(suffix).rename(tmp_path / f"{NAME}{suffix}")

    with pytest.raises(InputError, match=f"file is missing; .* as run{suffix}") as refusal:
        read_source(path)
    assert NAME not in str(refusal.value)


def test_part_of_a_recording_points_to_its_header(tmp_path):
    with pytest.raises(InputError, match=r"give its header, run\.vhdr"):
        read_source(brainvision(tmp_path).with_suffix(".eeg"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_brainvision_texts_may_have_been_saved_again(tmp_path, encoding):
    source = read_source(brainvision(tmp_path, encoding=encoding))

    assert (codes_of(source), source.warnings) == ([(200, "Stimulus/flash")], ())


def test_librarys_complaint_about_a_header_is_not_passed_on(tmp_path):
    path = eeglab(tmp_path, srate=NAME)

    with pytest.raises(InputError, match="cannot be read as EEG") as refusal:
        read_source(path)
    assert NAME not in "".join(traceback.format_exception(refusal.value))


def test_eeglab_saved_as_hdf5_is_read_but_may_not_link_to_other_files(tmp_path):
    path = eeglab_hdf5(tmp_path)
    np.testing.assert_allclose(read_source(path).recording.samples_uv, SINE_UV)

    with h5py.File(path, "r+") as file:
        file["EEG/event"] = h5py.ExternalLink("other.h5", "/")
    with pytest.raises(InputError, match="links to data in other files"):
        read_source(path)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"data": np.ones((3, 400))}, "its fields say 2 channels"),
        ({"pnts": 1e12}, "over the limit"),
    ],
)
def test_eeglab_set_that_is_no_ordinary_run_is_refused(tmp_path, fields, message):
    with pytest.raises(InputError, match=message):
        read_source(eeglab(tmp_path, **fields))


def test_matlab_list_that_claims_a_huge_length_is_refused(tmp_path):
    savemat(tmp_path / "run.set", {"EEG": {"event": np.array([["a"] * 7], dtype=object)}})
    patch(tmp_path / "run.set", struct.pack("<4I", 5, 8, 1, 7), struct.pack("<4I", 5, 8, 1, 10**7))

    with pytest.raises(InputError, match="claims a list of more than the limit"):
        read_source(tmp_path / "run.set")


@pytest.mark.parametrize(
    "write", [lambda folder: fif(folder, "a_eeg.fif.gz"), edf, brainvision, eeglab, eeglab_hdf5]
)
def test_file_over_the_limit_is_refused(tmp_path, monkeypatch, write):
    path = write(tmp_path)
    monkeypatch.setattr(limits, "MAX_VALUES", 100)

    with pytest.raises(InputError, match="the limit of"):
        read_source(path)


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([3, 0, 0, 1, 1, 2, 0, 0], [(0, "3"), (3, "1"), (5, "2")]),
        ([4352, 4096, 4096, 4100, 4096, 4097, 4096], [(3, "4"), (5, "1")]),
        ([4352, 4096, 0, 0, 4100, 4096, 0, 0], [(4, "4")]),
        ([255, 255, 255, 255, 9, 255, 255, 255], [(4, "9")]),
        ([0, 256, 0, 0, 257, 0, 256, 0], [(1, "256"), (4, "257"), (6, "256")]),
    ],
    ids=["rests at zero", "hardware bits", "changes only", "rests high", "large codes"],
)
def test_resting_level_of_a_trigger_line_is_no_event(levels, expected):
    markers = status_markers(np.array(levels, dtype=float), 1.0, "Status")

    assert [(marker.onset_s, marker.code) for marker in markers] == expected

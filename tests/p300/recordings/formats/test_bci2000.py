import numpy as np
import pytest

from p300.errors import InputError
from p300.recordings.files import read_run
from p300.recordings.formats import Hints, read_source
from tests.support.eeg_files import sine_uv, speller_states, write_bci2000


@pytest.fixture
def path(tmp_path):
    return tmp_path / "FicS001R01.dat"


def targets(source):
    return list({flash.selection: flash.target for flash in source.flashes}.values())


@pytest.mark.parametrize("data_format", [None, "int16", "int32", "float32"])
def test_signal_is_in_microvolts_by_each_channels_gain_and_offset(path, data_format):
    source = read_source(write_bci2000(path, speller_states("H"), data_format=data_format))

    recording = source.recording
    assert (recording.channels, recording.rate_hz, source.warnings) == (("Cz", "Pz"), 256, ())
    np.testing.assert_allclose(recording.samples_uv, sine_uv(2, recording.n_samples), atol=0.011)
    assert "Wilhelmina" not in repr(source)


@pytest.mark.parametrize("without", [(), ("PhaseInSequence",), ("StimulusBegin",)])
def test_copy_spelling_gives_lit_symbols_targets_and_cycles(path, without):
    states = speller_states("H %")

    run = read_run(write_bci2000(path, states, without=without))

    assert run.targets == {1: "H", 2: "_", 3: "%"}
    assert [flash.onset_s * 256 for flash in run.flashes[:24]] == list(range(200, 968, 32))
    assert {flash.duration_s for flash in run.flashes} == {8 / 256}
    assert [flash.cycle for flash in run.flashes] == ([1] * 12 + [2] * 12) * 3
    lit = {states[round(f.onset_s * 256)]["StimulusCode"]: "".join(f.lit) for f in run.flashes}
    assert (lit[1], lit[6], lit[7], lit[12]) == ("ABCDEF", "5678%_", "AGMSY5", "FLRX4_")


def test_matrix_that_is_not_square_counts_rows_before_columns(path):
    states = speller_states("KZ", n_rows=4, n_columns=9)
    sizes = {"NumMatrixRows": ("int", "4 6 1 %"), "NumMatrixColumns": ("int", "9 6 1 %")}

    assert targets(read_source(write_bci2000(path, states, **sizes))) == ["K", "Z"]


def test_free_spelling_has_unknown_targets_whatever_text_was_left_in_the_header(path):
    free = {"InterpretMode": ("int", "1"), "TextToSpell": ("string", "HI")}

    source = read_source(write_bci2000(path, speller_states("HI", labelled=False), **free))

    assert targets(source) == [None, None]
    assert {marker.origin for marker in source.markers} == {"StimulusCode"}


def test_states_outrank_the_text_which_serves_where_they_are_absent(path):
    states, text = speller_states("HI"), {"TextToSpell": ("string", "N%20")}

    assert targets(read_source(write_bci2000(path, states, **text))) == ["H", "I"]
    write_bci2000(path, states, without=("StimulusType",), **text)
    assert targets(read_source(path)) == ["N", "_"]


@pytest.mark.parametrize(
    "other",
    [
        {"TargetDefinitions": ("matrix", "1 1 { matrix 1 2 A A }")},
        {"NumMatrixRows": ("int", "5")},
    ],
)
def test_task_that_is_not_rows_and_columns_gives_markers_and_no_flashes(path, other):
    source = read_source(write_bci2000(path, speller_states("H"), **other))

    assert source.flashes == ()
    assert sum(marker.code == "target" for marker in source.markers) == 4
    assert "markers only" in source.warnings[0]


def test_attended_groups_that_share_no_symbol_are_not_taken_for_rows_and_columns(path):
    states = [s | {"StimulusType": s.get("StimulusCode") in (1, 2)} for s in speller_states("H")]

    assert read_source(write_bci2000(path, states)).flashes == ()


@pytest.mark.parametrize("n_bytes", [20, 400])
def test_file_that_is_torn_in_its_header_is_refused(path, n_bytes):
    path.write_bytes(write_bci2000(path, speller_states("H")).read_bytes()[:n_bytes])

    with pytest.raises(InputError, match="is truncated"):
        read_source(path)


def test_recording_from_the_signal_generator_is_simulated(path):
    states = speller_states("H")

    assert not read_source(write_bci2000(path, states)).simulated
    assert read_source(write_bci2000(path, states, SineAmplitude=("int", "100muV"))).simulated


def test_missing_rate_is_asked_for(path):
    write_bci2000(path, speller_states("H"), SamplingRate=("float", "auto"))

    with pytest.raises(InputError, match="--rate"):
        read_source(path)
    assert read_source(path, Hints(rate_hz=240)).recording.rate_hz == 240


@pytest.mark.parametrize(
    "sizes", ["HeaderLen= 9999999999 SourceCh= 2", "HeaderLen= 60 SourceCh= 999999"]
)
def test_header_that_claims_a_huge_size_is_refused(path, sizes):
    path.write_text(f"{sizes} StatevectorLen= 1\n" + " " * 100)

    with pytest.raises(InputError, match="the limit of"):
        read_source(path)


def test_torn_last_sample_is_left_out(path):
    states = speller_states("H")
    path.write_bytes(write_bci2000(path, states).read_bytes()[:-3])

    source = read_source(path)

    assert (source.recording.n_samples, targets(source)) == (len(states) - 1, ["H"])
    assert "is truncated" in source.warnings[0]


def test_checkerboard_lights_the_cells_that_its_states_count_and_name(path):
    groups = [(1, 8, 15), (8, 30), (2, 15, 36), (1, 30)]
    dark = {"Targ00": 0, "Targ01": 0, "Targ02": 0, "Targ03": 0, "PhaseInSequence": 2}
    states = [dark] * 8
    for code, cells in enumerate(groups, start=1):
        listed = dict(zip(("Targ01", "Targ02", "Targ03"), (*cells, 20), strict=False))  # 20: stale.
        lit = {"Targ00": len(cells), "StimulusCode": code, "StimulusType": int(8 in cells)}
        states += [dark | lit | listed] * 8 + [dark] * 24

    source = read_source(write_bci2000(path, states))

    assert ["".join(flash.lit) for flash in source.flashes] == ["AHO", "H4", "BO_", "A4"]
    assert targets(source) == ["H"]

"""Markers from trigger lines, pins and sensors, and channels that give the labels away."""

from dataclasses import replace

import numpy as np
import pytest

from p300.cli.main import main
from p300.errors import InputError
from p300.recordings.files import read_run, runs_in
from p300.recordings.formats import Hints
from p300.recordings.formats.triggers import status_markers
from p300.recordings.leaks import leak_warnings
from p300.recordings.mapping import parse_mapping
from p300.recordings.plain import TARGET
from tests.support.channel_files import WRITERS, eeglab, fif, table
from tests.support.data import shared_path
from tests.support.oddballs import make_oddball, write_marked
from tests.support.runs import CHANNELS, RATE_HZ

RUN = make_oddball()
EEG = dict(zip(CHANNELS, RUN.recording.samples_uv, strict=True))
AT = np.array([round(flash.onset_s * RATE_HZ) for flash in RUN.flashes])
HIT = np.array([flash.lit == (TARGET,) for flash in RUN.flashes])
ODD = "2=target, 1=non-target"
every_format = pytest.mark.parametrize("write", WRITERS)


def pulses(codes, at=AT, width=8):
    line = np.zeros(RUN.recording.n_samples, dtype=int)
    for start, code in zip(at, np.broadcast_to(codes, len(at)), strict=True):
        line[start : start + width] = code
    return line


def noisy(line, sd=5):
    return line + np.random.default_rng(1).normal(0, sd, len(line))


def read(folder, others, rules=ODD, origin=None, write=eeglab):
    mapping = replace(parse_mapping(rules), origin=origin)
    path = write(folder / "run_eeg", EEG | others)
    return read_run(path, hints=Hints(rate_hz=RATE_HZ), mapping=mapping)


def shown(run):
    return [(round(flash.onset_s * RATE_HZ), flash.lit) for flash in run.flashes]


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ("0177777000", [(1, "7")]),
        ("0113777777764000", [(1, "7")]),
        ("017700", [(1, "7")]),
        ("011770000777700", [(1, "7"), (9, "7")]),
        ("01111322220000", [(1, "1"), (5, "2")]),
        ("01111333300000", [(1, "1"), (5, "3")]),
        ("0111102222000", [(1, "1"), (6, "2")]),
        ("0130020310", [(1, "1"), (2, "3"), (5, "2"), (7, "3"), (8, "1")]),
        ("0333300100122220", [(1, "3"), (7, "1"), (10, "1"), (11, "2")]),
    ],
    ids=[
        "rising",
        "slowly rising and falling",
        "short pulse",
        "half of a pulse",
        "between two codes",
        "back to back",
        "brief rest",
        "one-sample pulses",
        "brief codes of their own",
    ],
)
def test_code_counts_once_its_bits_have_settled(levels, expected):
    markers = status_markers(np.array([*levels], dtype=float), 1.0, "Status")

    assert [(marker.onset_s, marker.code) for marker in markers] == expected


CODES = pulses(1 + HIT)
UNTIDY = {
    "button held over flashes": CODES | pulses(256, AT[::7] - 20, 150),
    "button pressed in a flash": CODES | pulses(4, AT[HIT] + 3, 30),
    "button tapped in a flash": CODES | pulses(128, AT[HIT] + 3, 2),
    "button pressed with a flash": CODES | pulses(16, AT[HIT], 30),
    "button held nearly always": CODES | (64 - pulses(64, AT[:3] + 20, 10)),
    "status bits": CODES | 2**20 | pulses(2**16, AT[:1] - 128, 1000),
    "inputs pulled up": (CODES | 0xFF00) - pulses(256, AT[HIT] + 3, 30),
    "inverted": 255 - CODES,
    "inverted, with a button": 255 - (CODES | pulses(32, AT[HIT] + 3, 30)),
    "rests high": np.where(CODES, CODES, 255),
    "other codes": CODES | pulses(5, AT[::9] + 20) | pulses(4, AT[1::9] + 20),
    "other codes and a button": CODES | pulses(102, AT[::9] + 20) | pulses(256, AT[::5] - 3, 9),
}


@pytest.mark.parametrize("fault", UNTIDY)
@pytest.mark.parametrize("write", [eeglab, table])
def test_bit_that_no_mapped_code_uses_neither_makes_a_flash_nor_hides_one(tmp_path, write, fault):
    assert shown(read(tmp_path, {"Trigger": UNTIDY[fault]}, write=write)) == shown(RUN)


def test_unsettled_code_that_a_recorder_listed_as_an_event_is_no_flash(tmp_path):
    markers = [(at / RATE_HZ, "S  1") for at in AT] + [
        ((at + 1) / RATE_HZ, "S  3") for at in AT[HIT]
    ]
    path = write_marked(tmp_path / "run_eeg.fif", RUN.recording, markers)

    run = read_run(path, mapping=parse_mapping("3=target, 1=non-target"))

    assert shown(run) == shown(RUN)
    assert "30 markers were the first bits of the next code" in run.warnings[0]


def test_button_may_be_mapped_to_be_ignored(tmp_path):
    run = read(tmp_path, {"Status": UNTIDY["button held over flashes"]}, f"{ODD}, 256=ignore")

    assert shown(run) == shown(RUN)


@every_format
@pytest.mark.parametrize("name", ["Trigger", "label", "Ch5", "AUX1"])
def test_one_channel_of_codes_is_found_without_a_flag(tmp_path, write, name):
    run = read(tmp_path, {name: CODES}, write=write)

    assert (shown(run), run.recording.channels) == (shown(RUN), CHANNELS)


@every_format
def test_analog_channel_that_looks_like_eeg_gives_markers_and_is_not_decoded(tmp_path, write):
    drift = np.linspace(900, 930, len(CODES))

    run = read(tmp_path, {"T7": noisy(drift - 100 * CODES)}, origin="t7", write=write)

    assert (shown(run), run.recording.channels) == (shown(RUN), CHANNELS)
    assert run.warnings[-1].endswith("left out of decoding: T7 (gives the markers)")


@every_format
def test_pins_are_the_bits_of_one_code_though_one_is_late_and_inverted(tmp_path, write):
    pins = {"D11": pulses(1), "D12": 1 - pulses(1, AT[HIT] + 1)}

    run = read(tmp_path, pins, "3=target, 1=non-target", "D11,D12", write)

    assert (shown(run), run.recording.channels) == (shown(RUN), CHANNELS)


def test_photodiode_that_is_lit_longer_than_dark_marks_the_onsets(tmp_path):
    diode = {"Photo": noisy(pulses(80, width=40))}

    run = read(tmp_path, diode, "1=unknown", "Photo")

    assert [at for at, _ in shown(run)] == AT.tolist()


def test_refusals_name_the_channels_that_could_give_markers(tmp_path):
    pins = {"Digital 11": pulses(1), "Digital 12": pulses(1, AT[HIT])}

    with pytest.raises(InputError, match=r"no markers in 'D13'.*'1' ×150.*'1' ×30"):
        read(tmp_path, pins, origin="D13")
    with pytest.raises(InputError, match="no markers in 'Cz', which has no clear pulses"):
        read(tmp_path, pins, origin="Cz")


def test_inspect_lists_what_was_left_out_and_the_codes_in_it(tmp_path, capsys):
    path = eeglab(tmp_path / "run", EEG | {"Erg1": noisy(pulses(60)), "GSR": noisy(0 * CODES)})

    assert main(["inspect", str(path)]) == 0

    printed = capsys.readouterr().out
    assert "left out   GSR (named as another body signal)" in printed
    assert "markers    150 in Erg1, with --markers-from" in printed
    assert "in GSR" not in printed


@pytest.mark.parametrize("command", [["decode"], ["report", "--out", "page.html"]])
def test_channel_that_is_bad_in_one_run_is_left_out_of_all(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    other = dict(zip(CHANNELS, make_oddball().recording.samples_uv[::-1], strict=True))
    fif(tmp_path / "a_eeg", EEG | {"Trigger": CODES})
    fif(tmp_path / "b_eeg", other | {"Trigger": CODES}, bads=["Pz"])

    assert main([*command, "--train", "a_eeg.fif", "--test", "b_eeg.fif", "--markers", ODD]) == 0

    said = capsys.readouterr().err
    assert "Pz (marked bad in the file)" in said
    assert "Pz (as in another run)" in said


@pytest.mark.parametrize(
    ("in_file", "in_rule"), [("{}E+00", "{}"), ("{}", "{}E+00"), ("{}.0", "{}e0")]
)
def test_code_may_be_written_as_a_decimal_number(tmp_path, in_file, in_rule):
    markers = [(at / RATE_HZ, in_file.format(1 + hit)) for at, hit in zip(AT, HIT, strict=True)]
    mapping = parse_mapping(f"{in_rule.format(2)}=target, {in_rule.format(1)}=non-target")
    marked = write_marked(tmp_path / "a_eeg.fif", RUN.recording, markers)
    bare = write_marked(tmp_path / "b_eeg.fif", RUN.recording)
    rows = "".join(f"{onset_s}\t{code}\n" for onset_s, code in markers)
    (tmp_path / "b_events.tsv").write_text(f"onset\tvalue\n{rows}")

    assert shown(read_run(marked, mapping=mapping)) == shown(RUN)
    assert shown(read_run(bare, mapping=mapping)) == shown(RUN)


@pytest.mark.parametrize(
    "leak",
    [noisy(pulses(60 * HIT)), noisy(pulses(60 * HIT, AT + 25)), EEG["Cz"] + 15 * CODES],
    ids=["photodiode", "late photodiode", "crosstalk"],
)
def test_kept_channel_that_follows_the_labels_gets_a_warning(tmp_path, leak):
    (warning,) = read(tmp_path, {"T7": leak, "Status": CODES}).warnings

    assert "the signal on T7 follows the target flashes as no brain could" in warning


def test_no_real_recording_gets_that_warning():
    folders = [*shared_path("recordings").glob("*/"), *shared_path("oddballs").glob("*/")]
    runs = (read_run(runs_in(folder)[0]) for folder in folders)

    assert [leak_warnings(run.recording, run.flashes) for run in runs] == [[]] * len(folders)


def test_button_held_from_one_flash_to_a_later_one_hides_none(tmp_path):
    button = np.zeros(RUN.recording.n_samples, dtype=int)
    for down, up in zip(AT[::10], AT[2::10], strict=False):
        button[down:up] = 8

    assert shown(read(tmp_path, {"Status": pulses(1 + HIT) | button})) == shown(RUN)


def test_brief_press_that_meets_a_flash_by_chance_hides_none(tmp_path):
    presses = [*(AT[1::5] + 15), *(AT[::30] + 1), *(AT[2::30] - 2)]
    line = pulses(1 + HIT) | pulses(8, presses)

    assert shown(read(tmp_path, {"Status": line})) == shown(RUN)


def test_third_kind_of_stimulus_is_no_flash_beside_responses_with_its_bit(tmp_path):
    codes = 1 + HIT
    codes[::10] = 5

    run = read(tmp_path, {"Status": pulses(codes) | pulses(4, AT + 15)})

    assert shown(run) == [flash for index, flash in enumerate(shown(RUN)) if index % 10]


@pytest.mark.parametrize(
    "second", [1 + HIT, 1 * HIT, 1 + np.arange(len(AT)) % 12], ids=["copy", "targets", "groups"]
)
def test_second_line_at_the_same_times_needs_no_choice(tmp_path, second):
    run = read(tmp_path, {"Trigger": pulses(second, AT + 1), "Status": pulses(1 + HIT)})

    assert shown(run) == shown(RUN)
    assert any("from Status, and not from Trigger" in warning for warning in run.warnings)


@pytest.mark.parametrize(("codes", "delay"), [(1 + HIT, 5), (2 - HIT, 0)], ids=["late", "swapped"])
def test_second_line_that_disagrees_needs_a_choice(tmp_path, codes, delay):
    with pytest.raises(InputError, match="choose one with --markers-from"):
        read(tmp_path, {"Trigger": pulses(codes, AT + delay), "Status": pulses(1 + HIT)})


def test_zero_is_a_code_in_a_column_that_rests_at_minus_one(tmp_path):
    column = pulses(1 + HIT, width=1) - 1

    run = read(tmp_path, {"marker": column}, "1=target, 0=non-target", write=table)

    assert shown(run) == shown(RUN)

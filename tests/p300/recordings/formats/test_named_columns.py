"""Tables of named columns, as headsets' programs and scripts write them."""

import gzip

import numpy as np
import pandas as pd
import pytest

from p300.errors import InputError
from p300.recordings.formats import Hints, numbers, read_source
from p300.recordings.formats.candidates import with_markers_from
from tests.p300.recordings.formats.test_text import MUSE, START_S, brainflow_file, read_saved
from tests.support.eeg_files import codes_of, sine_uv

N, RATE = 1500, 250
SITES = ("Fz", "Cz", "Pz")
EEG = sine_uv(3, N)
TIMES = np.arange(N) / RATE
CODES = [(30, "2"), (400, "1"), (1400, "1")]
DATES = pd.Timestamp("2024-03-01 23:59:58") + pd.to_timedelta(TIMES, "s")


def marks(rest=0, spelt=str):
    return [spelt(dict(CODES)[n]) if n in dict(CODES) else rest for n in range(N)]


def frame(before=(), after=None, names=SITES, eeg=EEG):
    after = {"marker": marks()} if after is None else after
    return pd.DataFrame({**dict(before), **dict(zip(names, eeg, strict=True)), **after})


def csv(*parts, index=False, sep=",", **options):
    return frame(*parts, **options).to_csv(index=index, sep=sep, float_format="%.9f")


def check(source, channels=SITES, codes=CODES, eeg=EEG):
    assert (source.recording.channels, source.recording.rate_hz) == (channels, RATE)
    np.testing.assert_allclose(source.recording.samples_uv, eeg, atol=2e-3)
    assert (codes_of(source), source.warnings) == (codes, ())


def as_r_writes(table):
    names, *rows = table.replace(",", " ").splitlines()
    header = " ".join(f'"{name}"' for name in names.split())
    return "\n".join([header, *(f'"{n}" {row}' for n, row in enumerate(rows, 1)), ""])


TIMED = csv({"time": TIMES})
STATES_ITS_RATE = {
    "seconds": TIMED,
    "milliseconds": csv({"Time": TIMES * 1000}),
    "named unit": csv({"time_us": np.arange(N) * 4000}),
    "Unix seconds": csv({"timestamp": START_S + TIMES}),
    "Unix milliseconds": csv({"Timestamp": 1_700_000_000_000 + 4 * np.arange(N)}),
    "dates over midnight": csv({"when": DATES}),
    "local dates": csv({"Zeit": DATES.strftime("%d.%m.%Y %H:%M:%S.%f")}),
    "time last": csv((), {"marker": marks(), "t": TIMES}),
    "pandas' index": csv({"time": TIMES}, index=True),
    "R's row names": as_r_writes(TIMED),
    "NumPy's header": "# " + TIMED.replace(",", " "),
    "title": "Visit 2, 14 11 2023\nSampling rate (Hz):,250\nHigh-pass,0.1,30,50\n\n" + csv(),
    "comments": "# fs = 0.25 kHz\n# refresh rate: 60 Hz\n" + csv(),
    "rate in a column": csv((), {"marker": marks(), "Sampling Rate": [RATE] + [""] * (N - 1)}),
    "row of units": csv({"time": TIMES}, eeg=EEG / 1e3).replace("\n", "\ns,mV,mV,mV,\n", 1),
    "units in names": csv({"t (s)": TIMES}, names=[f"{s} [V]" for s in SITES], eeg=EEG / 1e6),
    "decimal commas": csv({"time": TIMES}, sep=";").replace(".", ","),
    "empty markers": csv({"time": TIMES}, {"event": marks("")}),
    "R's missing markers": csv({"time": TIMES}, {"event": marks("NA")}),
    "dropped separators": csv({"time": TIMES}, {"event": marks("")}).replace(",\n", "\n"),
    "exponents": csv({"time": TIMES}, {"marker": marks("0E+00", "{}E+00".format)}),
    "sparse exponents": csv({"time": TIMES}, {"code": marks("", "{}.00E+00".format)}),
    "constant text": csv({"who": ["Fictional"] * N, "time": TIMES}),
    "repeated header": TIMED.replace("\n2.0000", "\ntime,Fz,Cz,Pz,marker\n2.0000"),
}


@pytest.mark.parametrize("form", STATES_ITS_RATE)
@pytest.mark.parametrize("rate_hz", [None, RATE])
def test_table_that_gives_its_rate_reads_with_or_without_the_flag(tmp_path, form, rate_hz):
    check(read_saved(tmp_path, STATES_ITS_RATE[form], rate_hz=rate_hz))


@pytest.mark.parametrize("before", [{}, {"sample": range(N)}, {"time": range(N)}])
def test_table_without_a_rate_needs_the_flag(tmp_path, before):
    check(read_saved(tmp_path, csv(before), rate_hz=RATE))
    with pytest.raises(InputError, match=r"does not state its sampling rate; give it with --rate$"):
        read_saved(tmp_path, csv(before))


def test_channels_may_be_numbered(tmp_path):
    check(read_saved(tmp_path, csv({"time": TIMES}, names="123")), ("1", "2", "3"))


@pytest.mark.parametrize("rest", ["", 0])
def test_markers_may_be_words(tmp_path, rest):
    words = {"1": "left, up", "2": "S  2"}
    source = read_saved(tmp_path, csv({"time": TIMES}, {"event": marks(rest, words.get)}))

    check(source, codes=[(sample, words[code]) for sample, code in CODES])


def test_zero_among_empty_cells_is_a_code(tmp_path):
    content = csv({"time": TIMES}, {"label": marks("", lambda code: int(code) - 1)})

    check(read_saved(tmp_path, content), codes=[(30, "1"), (400, "0"), (1400, "0")])


def test_rows_that_are_missing_by_their_times_are_lost_samples(tmp_path):
    kept = frame({"time": TIMES}).drop(range(100, 112)).reset_index(drop=True)

    source = read_saved(tmp_path, kept.to_csv())

    assert np.flatnonzero(np.isnan(source.recording.samples_uv[0])).tolist() == [*range(100, 112)]
    assert (source.recording.rate_hz, codes_of(source)) == (RATE, CODES)


def test_row_for_each_channel_is_turned(tmp_path):
    content = frame({"Time": TIMES * 1000}, {}).T.to_csv(sep="\t", header=False)

    check(read_saved(tmp_path, content.replace("\n", "\t\n"), "run.txt"), codes=[])


def test_emotiv_export_gives_only_its_electrodes(tmp_path):
    noise = np.random.default_rng(0).normal(size=N)
    before = {"Timestamp": START_S + TIMES, "EEG.Counter": np.arange(N) % 128}
    before |= {"EEG.Interpolated": 0}
    after = {"EEG.RawCq": noise, "MarkerIndex": marks(""), "MarkerValueInt": marks("")}
    after |= {"CQ.Fz": 4, "POW.Fz.Theta": marks("", lambda code: 0.5)}
    title = "title:a, start timestamp:1700000000.0, sampling rate:eeg_250;mot_32, samples:1500\n"

    check(read_saved(tmp_path, title + csv(before, after, names=[f"EEG.{s}" for s in SITES])))


def test_unicorn_recorder_gives_only_its_electrodes(tmp_path):
    noise, names = np.random.default_rng(0).normal(size=N), ("EEG 1", "EEG 2", "EEG 3")
    after = {"Accelerometer X": noise, "Battery Level": 93.3, "Counter": np.arange(N) + 7}
    after |= {"Validation Indicator": 1, "Trigger": marks()}

    check(read_saved(tmp_path, csv((), after, names=names), rate_hz=RATE), names)


def test_event_rows_of_mind_monitor_are_no_samples(tmp_path):
    sites, eeg = ("TP9", "AF7", "AF8", "TP10"), sine_uv(4, N)
    before = {"TimeStamp": DATES.strftime("%Y-%m-%d %H:%M:%S.%f"), "Delta_TP9": 0.5}
    rows = csv(before, {"HSI_TP9": 1}, names=[f"RAW_{s}" for s in sites], eeg=eeg).splitlines()
    rows[0] += ",Elements"
    rows.insert(401, rows[401][:26] + ",,,,,,,/Marker/1")
    rows.insert(1, rows[1][:26] + ",,,,,,,/muse/event/connected")

    source = read_saved(tmp_path, "\n".join([*rows, ""]), rate_hz=RATE)

    assert (source.recording.channels, source.recording.n_samples) == (sites, N)
    assert codes_of(source) == [(0, "/muse/event/connected"), (400, "/Marker/1")]


def test_enobio_is_in_nanovolts_at_500_hz(tmp_path):
    rows = [*sine_uv(8, N) * 1000, *np.ones((3, N)), marks(0, int), 1.7e12 + 2 * np.arange(N)]
    np.savetxt(tmp_path / "run.easy", np.transpose(rows), "%d", "\t")

    source = read_source(tmp_path / "run.easy")

    np.testing.assert_allclose(source.recording.samples_uv, sine_uv(8, N), atol=2e-3)
    assert (source.recording.rate_hz, codes_of(source)) == (500, CODES)


@pytest.mark.parametrize("header", [",Right AUX\n", ",Right AUX,\n", ",Right AUX,Marker0\n"])
@pytest.mark.parametrize("n_without", [0, 1, 12])
def test_muse_marker_column_may_be_unnamed_and_begin_late(tmp_path, header, n_without):
    content = MUSE.replace(",Right AUX,Marker\n", header).replace(",0\n", "\n", n_without)

    source = read_saved(tmp_path, content)

    assert source.recording.samples_uv.shape == (4, 100)
    assert (codes_of(source), source.warnings) == ([(30, "2")], ())


def openvibe(last=("", "", ""), time="Time:250Hz"):
    events = [("", "", "")] * (N - 1) + [last]
    events[32] = ("33285:3.3025E+04", "10.12:10.16", "0:0.5")
    after = dict(
        zip(("Event Id", "Event Date", "Event Duration"), zip(*events, strict=True), strict=True)
    )
    return csv({time: 10 + TIMES, "Epoch": np.arange(N) // 32}, after)


def test_openvibe_events_are_placed_by_their_own_dates(tmp_path):
    source = read_saved(tmp_path, openvibe())

    check(source, codes=[(30, "33285"), (40, "33025")])
    assert [marker.duration_s for marker in source.markers] == [0, 0.5]


def test_openvibe_row_that_is_torn_among_its_events_is_left_out(tmp_path):
    source = read_saved(tmp_path, openvibe(("1:2", "15.9:15.9", "0:0"))[:-3])

    assert (source.recording.n_samples, len(source.markers)) == (N - 1, 2)
    assert "torn" in source.warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("padding", [b"", b"\0" * 5000])
@pytest.mark.parametrize("n_cut", [3, 9, 20, 40])
def test_torn_end_costs_only_its_last_row(tmp_path, encoding, padding, n_cut):
    data = csv({"time": TIMES}, {}).encode(encoding)[: -n_cut - 2] + padding

    source = read_saved(tmp_path, data)

    np.testing.assert_allclose(source.recording.samples_uv, EEG[:, :-1], atol=1e-6)
    assert "its last, is torn" in source.warnings[0]
    assert len(source.warnings) == 1 + bool(padding)


def test_zero_bytes_after_a_whole_row_get_a_warning(tmp_path):
    source = read_saved(tmp_path, TIMED + "\0" * 512)

    assert source.recording.n_samples == N
    assert "run of zero bytes" in source.warnings[0]


def test_time_that_starts_again_gets_a_warning(tmp_path):
    (warning,) = read_saved(tmp_path, csv({"time": TIMES % 3})).warnings

    assert "time goes back at line 752" in warning


@pytest.mark.parametrize(
    ("content", "hints", "message"),
    [
        (TIMED, {"rate_hz": 125}, "give 250.0 Hz, not 125 Hz; give --rate 250,"),
        ("Rate: 500 Hz\n" + TIMED, {}, "give 250.0 Hz, not 500 Hz; .* --rate 250$"),
        (csv({"time": TIMES[::-1]}), {}, "times run backwards"),
        (TIMED.replace("\n2.000000000,", "\n2.0,x"), {}, "line 502, column 2: .* not a number"),
        (TIMED.partition("\n")[2], {"rate_hz": RATE}, "5 columns with no line that names them"),
        (openvibe(time="Time:3x17:512"), {}, "CSV of spectra"),
        (openvibe().replace("10.12:10.16", "10.12"), {}, "line 34, column 7: each event needs"),
    ],
    ids=["flag", "title", "reversed", "text", "no names", "spectra", "dates"],
)
def test_refusal_names_the_true_cause(tmp_path, content, hints, message):
    with pytest.raises(InputError, match=message):
        read_saved(tmp_path, content, **hints)


@pytest.mark.parametrize("board", [None, "cyton", "cyton_daisy", "unheard_of"])
@pytest.mark.parametrize(
    ("rate_hz", "fitting"), [(1000, "1000 Hz: cyton_wifi$"), (512, "no known")]
)
def test_only_boards_that_fit_the_timestamps_are_suggested(tmp_path, board, rate_hz, fitting):
    with pytest.raises(InputError, match=fitting):
        read_source(brainflow_file(tmp_path, rate_hz=rate_hz), Hints(board=board))


def test_rate_against_times_of_arrival_is_obeyed_with_a_warning(tmp_path):
    path = brainflow_file(tmp_path, rate_hz=512)

    (warning,) = read_source(path, Hints(board="cyton", rate_hz=256)).warnings

    assert "not 256 Hz" in warning
    assert warning.endswith("off by 100% and it needs --rate 512")


def test_cytons_pins_give_markers_under_their_own_names(tmp_path):
    table = pd.read_csv(brainflow_file(tmp_path), sep="\t", header=None)
    table.loc[100:107, 14] = 1

    source, _ = with_markers_from(read_saved(tmp_path, table.to_csv(), board="cyton"), "D12")

    assert codes_of(source) == [(100, "1"), (4990, "3")]


@pytest.mark.parametrize(("thousands", "point"), [",.", ".,", "\u00a0,"])
def test_thousands_separators_lose_no_channel(tmp_path, thousands, point):
    spelt = str.maketrans(",.", thousands + point)
    cells = [[f"{uv:,.4f}".translate(spelt) for uv in row] for row in EEG + 4200]
    content = csv(sep="," if point == "." else ";", names=("a1x", "b1x", "c1x"), eeg=cells)

    check(read_saved(tmp_path, content, rate_hz=RATE), ("a1x", "b1x", "c1x"), eeg=EEG + 4200)


def test_column_of_unreadable_numbers_is_refused_and_not_dropped(tmp_path):
    content = csv({"time": TIMES, "left": [f"({n}.5)" for n in range(N)]})

    with pytest.raises(InputError, match=r"line 2, column 2: the cell '\(0.5\)' is not a number"):
        read_saved(tmp_path, content)


def test_frequency_of_a_tone_is_no_sampling_rate(tmp_path):
    check(read_saved(tmp_path, "Oddball, 3 channels at 250 Hz\n" + csv()))
    with pytest.raises(InputError, match="does not state its sampling rate"):
        read_saved(tmp_path, "Oddball with a tone of 1000 Hz\n" + csv())


def test_row_of_totals_is_no_sample(tmp_path):
    source = read_saved(tmp_path, TIMED + "Total,1,2,3,4\n")

    assert source.recording.n_samples == N
    assert "line 1502, its last, sums up" in source.warnings[0]


def test_empty_rows_are_lost_samples_where_no_clock_says_otherwise(tmp_path):
    eeg = np.where((TIMES >= 1) & (TIMES < 1.1), np.nan, EEG)

    source = read_saved(tmp_path, csv((), {}, eeg=eeg), rate_hz=RATE)

    np.testing.assert_allclose(source.recording.samples_uv, eeg, atol=1e-6)
    assert "lost 25 samples" in source.warnings[0]


def test_rounding_to_a_usual_rate_is_owned_up_to_where_it_adds_up(tmp_path):
    rows = np.arange(10 * N)
    content = pd.DataFrame({"time": rows / 199.8, "Cz": sine_uv(1, len(rows))[0]}).to_csv()

    assert "drift by 0.08 s" in read_saved(tmp_path, content).warnings[0]
    assert read_saved(tmp_path, content, rate_hz=199.8).warnings == ()


def test_packed_table_is_read_as_far_as_it_is_whole(tmp_path, monkeypatch):
    packed = gzip.compress(TIMED.encode())

    check(read_saved(tmp_path, packed, "run.csv.gz"))
    assert "truncated" in read_saved(tmp_path, packed[:-200], "run.csv.gz").warnings[0]
    monkeypatch.setattr(numbers, "MAX_BYTES", len(TIMED) - 1)
    with pytest.raises(InputError, match="larger than the limit"):
        read_saved(tmp_path, packed, "run.csv.gz")


def test_older_emotiv_file_lists_its_columns_among_its_settings(tmp_path):
    title = "title:a, recorded:01.01.14, sampling:250, labels:Fz Cz Pz MARKER, units:emotiv\n"

    check(read_saved(tmp_path, title + csv().partition("\n")[2]))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "notes.txt",
            "Visit 2 went well.\nWe ran 3 blocks.\nThe cap is 56 cm.\n",
            "no rows of num",
        ),
        ("run.csv", "onset,duration,value\n" + "1.5,0.1,2\n" * 9, "is a table of events"),
        ("run.json", '{"Cz": {"first": 1.5}}', "no known format, and it is no table"),
        ("run.xlsx", b"PK\x03\x04", "is a workbook"),
    ],
)
def test_file_that_is_no_table_of_samples_is_called_what_it_is(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read_saved(tmp_path, content, name)


@pytest.mark.parametrize("cell", ["inf", "-1.7976e308"])
def test_stand_in_for_no_value_is_a_lost_one(tmp_path, cell):
    eeg = EEG.astype(object)
    eeg[0, :2] = cell

    source = read_saved(tmp_path, csv({"time": TIMES}, names=("a1x", "b1x", "c1x"), eeg=eeg))

    assert np.argwhere(np.isnan(source.recording.samples_uv)).tolist() == [[0, 0], [0, 1]]

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from p300.errors import InputError
from p300.recordings.files import read_run, runs_in
from p300.recordings.mapping import parse_mapping
from p300.recordings.plain import NON_TARGET, TARGET, UNLABELLED, is_plain_oddball
from p300.recordings.run import Recording
from p300.recordings.tables import format_table
from tests.support.data import shared_path
from tests.support.oddballs import write_marked
from tests.support.runs import make_run

RUN = make_run()


@pytest.fixture
def path(tmp_path):
    return write_marked(tmp_path / "visit_raw.fif", RUN.recording, [(1.0, "7"), (2.0, "7")])


def noise_file(folder, duration_s):
    samples_uv = np.random.default_rng(0).normal(0, 10, (1, round(duration_s * 256)))
    return write_marked(folder / "noise_raw.fif", Recording(samples_uv, 256.0, ("Cz",)))


@pytest.mark.parametrize("name", ["visit_raw_events.csv", "VISIT_RAW_Events.tsv.txt"])
def test_table_is_found_under_the_name_that_it_was_saved_with(path, name):
    path.with_name(name).write_bytes(format_table(RUN.flashes))

    assert read_run(path).flashes == RUN.flashes
    assert runs_in(path.parent) == [path]


def test_table_that_is_given_wins_over_the_one_beside(path):
    path.with_name("visit_raw_events.tsv").write_bytes(format_table(RUN.flashes[:6]))
    path.with_name("log.txt").write_bytes(format_table(RUN.flashes))

    assert read_run(path, events=path.with_name("log.txt")).flashes == RUN.flashes


def test_folder_lists_text_signals_but_no_table_or_notes(tmp_path):
    runs = ["a_eeg.csv", "b_eeg.txt", "c_eeg.xdf", "d_eeg.dat", "e_eeg.edf"]
    for name in [*runs, "a_events.csv", "b_events.txt", "e_eeg.csv", "README.txt", "other.csv"]:
        (tmp_path / name).touch()

    assert [path.name for path in runs_in(tmp_path, any_name=True)] == runs


def test_with_no_table_and_no_mapping_the_codes_and_an_example_are_given(path):
    with pytest.raises(InputError, match=r"is missing .* '7' ×2\. .*2=target, 1=non-target"):
        read_run(path)


def test_mapping_that_fits_no_marker_lists_the_codes(path):
    with pytest.raises(InputError, match=r"raw.fif: no marker is a flash .* '7' ×2"):
        read_run(path, mapping=parse_mapping("2=target"))


def test_markers_give_the_flashes_of_the_table_that_they_were_made_from(tmp_path):
    markers = [(flash.onset_s, "lit " + " ".join(flash.lit)) for flash in RUN.flashes]
    markers += [(flash.onset_s - 0.5, f"cue {flash.target}") for flash in RUN.flashes[::24]]
    path = write_marked(tmp_path / "marked_raw.fif", RUN.recording, markers)

    run = read_run(path, mapping=parse_mapping("lit *=lights {}, cue ?=starts {}"))

    assert run.flashes == tuple(replace(flash, duration_s=None) for flash in RUN.flashes)
    assert run.warnings == ()


@pytest.mark.parametrize(
    ("factor", "offset", "cause"),
    [
        (1000, 0, "look like milliseconds"),
        (128, 0, "look like sample numbers"),
        (1, 1.7e9, "look like Unix times"),
        (1, 5000, "count from another moment"),
        (3, 0, "belong together"),
    ],
)
def test_flashes_outside_the_recording_get_their_likely_cause(path, factor, offset, cause):
    moved = [replace(flash, onset_s=flash.onset_s * factor + offset) for flash in RUN.flashes]
    path.with_name("visit_raw_events.tsv").write_bytes(format_table(moved))

    with pytest.raises(InputError, match=f"events.tsv: line .* is outside visit_raw.fif.*{cause}"):
        read_run(path)


def test_mapping_that_fits_two_columns_needs_one_named(path):
    table = path.with_name("visit_raw_events.tsv")
    table.write_text("onset\tblock\tvalue\n1\t1\t2\n2\t1\t1\n3\t2\t1\n")
    mapping = parse_mapping("2=target, 1=non-target")

    with pytest.raises(InputError, match="fits the columns 'block' and 'value'"):
        read_run(path, mapping=mapping)
    run = read_run(path, mapping=replace(mapping, origin="Value"))
    assert [flash.lit for flash in run.flashes] == [(TARGET,), (NON_TARGET,), (NON_TARGET,)]


def test_events_table_from_a_spreadsheet_reads_like_a_clean_one(path):
    table = 'Onset;Value;Note\r\n1,5;2,0;"blinked\r\ntwice"\r\n2,5;1\r\n3,5;1.0;\r\n'
    path.with_name("visit_raw_events.csv").write_bytes(table.encode("utf-8-sig"))

    run = read_run(path, mapping=parse_mapping("2=target, 1=non-target"))

    flashes = [(flash.onset_s, *flash.lit) for flash in run.flashes]
    assert (flashes, run.warnings) == ([(1.5, TARGET), (2.5, NON_TARGET), (3.5, NON_TARGET)], ())


def test_bids_table_of_an_oddball_gives_its_three_classes(tmp_path):
    table = shared_path("formats", "bids-p300-oddball", "sub-001_task-P300_run-1_events.tsv")
    mapping = parse_mapping("oddball*=target, standard=non-target, noise*=unknown")

    run = read_run(noise_file(tmp_path, 758), events=table, mapping=mapping)

    assert is_plain_oddball(run)
    kinds = Counter(flash.lit[0] for flash in run.flashes)
    assert kinds == {TARGET: 113, NON_TARGET: 522, UNLABELLED: 112}
    assert round(run.flashes[0].onset_s * 256) == 1139
    assert "'response' ×113, 'ignore' ×3" in run.warnings[0]


def test_bids_table_of_a_speller_gives_its_flashes_and_targets(tmp_path):
    (table,) = shared_path("formats", "bids-p300-flashes").glob("*_events.tsv")
    mapping = parse_mapping("?=lights {}, 10?=starts {}, 20?=ignore")

    run = read_run(noise_file(tmp_path, 244.96875), events=table, mapping=mapping)

    lit = Counter(flash.lit[0] for flash in run.flashes)
    assert lit == {"1": 297, "2": 299, "3": 297, "4": 296}
    assert list(run.targets.values()) == list("414322")
    assert (run.flashes[0].onset_s * 256, run.warnings) == (2599, ())

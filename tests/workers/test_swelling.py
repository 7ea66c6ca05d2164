"""Stations' runs that take far more memory than their files do."""

from dataclasses import replace

import numpy as np
import pytest

from p300.recordings import runfile
from p300.recordings.records import FlashShown, Note, Samples
from studyserver.core.capped import Cap
from studyserver.core.storage import blob_open
from tests.support.run_files import CHANNELS, PRACTICE, run_file
from workers import check_run


def checked(lab, queue, change):
    lab.start()
    *records, end = lab.records(PRACTICE)
    content = run_file([*change(records), end])
    run = lab.upload(content, PRACTICE, records[0].run_id)
    queue.work()
    run.refresh_from_db()
    with blob_open(run.file_name) as stream:
        assert stream.read() == content
    return run


def with_a_gap(n_values):
    last = Samples(n_values // len(CHANNELS), 0.0, np.ones((len(CHANNELS), 1)))
    return lambda records: [*records, last]


def test_a_small_file_that_swells_is_refused_outside_the_worker(lab, queue, monkeypatch):
    monkeypatch.setattr(check_run, "READING", replace(check_run.READING, memory_mib=64))
    monkeypatch.setattr(runfile, "_read_signal", None)  # In this process it would fail.

    run = checked(lab, queue, with_a_gap(runfile.MAX_LOST_VALUES))

    assert run.state == "damaged"
    assert run.problem == (
        f"run {PRACTICE}: reading it takes more than the limit of 64 MiB of memory"
    )


def test_a_run_that_claims_years_of_samples_is_refused_by_name(lab, queue):
    run = checked(lab, queue, with_a_gap(2**50))

    assert run.state == "damaged"
    assert run.problem.startswith(f"run {PRACTICE}: ")
    assert "too many to fill in" in run.problem


def test_a_long_gap_that_fits_under_the_cap_is_read(lab, queue):
    run = checked(lab, queue, with_a_gap(2 * runfile.USUAL_LOST_VALUES))

    assert (run.state, run.badly_timed) == ("checked", True)


@pytest.mark.parametrize("limit", ["USUAL_ENTRIES", "USUAL_RECORDS", "USUAL_JSON_BYTES", None])
def test_only_an_unusual_run_waits_for_a_child(lab, queue, monkeypatch, limit):
    calls = []
    monkeypatch.setattr(Cap, "call", lambda _, work, *args: calls.append(work(*args)))
    if limit:
        monkeypatch.setattr(runfile, limit, 10)

    run = checked(lab, queue, lambda records: [*records, Note(text="A door slammed.")])

    assert (run.state, len(calls)) == ("checked", int(bool(limit)))


def test_flashes_with_no_signal_to_match_are_refused(lab, queue):
    def flashes_alone(records):
        return [records[0], *[one for one in records if isinstance(one, FlashShown)] * 50]

    run = checked(lab, queue, flashes_alone)

    assert run.state == "damaged"
    assert f"run {PRACTICE}: it has 2,400 flashes for 0 samples" in run.problem

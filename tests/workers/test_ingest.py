import uuid

import pytest

from p300.recordings.records import Note
from studyserver.core.storage import blob_open
from studyserver.pipeline.jobs.selectors import jobs_failed
from tests.support.run_files import CALIBRATION, CHANNELS, PRACTICE, run_file


def test_a_checked_run_has_its_facts_and_practice_gets_no_figures(lab, queue):
    lab.start()
    records = lab.records(PRACTICE)
    run = lab.send([*records[:-1], Note(text="A door slammed."), records[-1]])

    queue.work()

    run.refresh_from_db()
    assert (run.state, run.outcome, run.n_flashes) == ("checked", "complete", 48)
    assert run.notes == ["A door slammed."]
    assert not run.results.exists()


def test_a_run_cut_in_mid_record_is_kept_as_interrupted(lab, queue):
    records = lab.records(PRACTICE)
    run = lab.upload(run_file(records)[:-5], PRACTICE, records[0].run_id)

    queue.work()

    run.refresh_from_db()
    assert (run.state, run.outcome) == ("checked", "interrupted")


def test_a_session_that_never_reported_its_start_takes_the_first_runs_montage(lab, queue):
    lab.record(PRACTICE)

    queue.work()

    lab.session.refresh_from_db()
    assert (tuple(lab.session.channels), lab.session.source) == (CHANNELS, "simulated")


def with_header(**changes):
    return lambda records: run_file([records[0].model_copy(update=changes), *records[1:]])


def with_a_flipped_bit(records):
    content = bytearray(run_file(records))
    content[2000] ^= 1
    return bytes(content)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda records: b"onset\tduration\n", "not an Oddball run file"),
        (with_a_flipped_bit, "damaged at byte"),
        (with_header(session_id=uuid.uuid4()), "but it was uploaded as"),
        (with_header(rate_hz=250), "at 250 Hz, but its session records"),
        (with_header(source="device"), "source is 'device'"),
    ],
)
def test_a_damaged_file_is_kept_with_its_reason_and_trains_nothing(lab, queue, damage, cause):
    lab.start()
    records = lab.records(CALIBRATION)
    content = damage(records)
    run = lab.upload(content, CALIBRATION, records[0].run_id)

    queue.work()

    run.refresh_from_db()
    news = lab.news(until_settled=True).json()
    assert (run.state, news["model"], news["settled"]) == ("damaged", None, True)
    assert cause in run.problem
    assert cause in news["problem"]
    with blob_open(run.file_name) as stream:
        assert stream.read() == content


def test_a_run_that_the_store_spoiled_is_checked_once_the_station_sends_it_again(
    lab, queue, settings
):
    settings.JOB_MAX_ATTEMPTS = 1
    lab.start()
    run = lab.record(CALIBRATION)
    path = settings.MEDIA_ROOT / run.file_name
    content = path.read_bytes()
    path.write_bytes(content[:500])
    queue.work()
    assert "has changed since it was uploaded" in jobs_failed().get().error

    lab.upload(content, CALIBRATION, run.pk)
    queue.work()

    run.refresh_from_db()
    assert (run.state, jobs_failed().count()) == ("checked", 0)

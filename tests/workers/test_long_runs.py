"""What workers do for long runs, tried on short ones by lowering the sizes that count as long."""

import pytest

from p300.recordings.sample_cache import SampleCache
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.jobs.services import jobs_sweep
from studyserver.pipeline.runs import files
from tests.support.run_files import CALIBRATION, LAST_CALIBRATION
from workers import check_run as ingest
from workers import tasks


@pytest.fixture
def reads(monkeypatch):
    names, read = [], files.read_run_file

    def noting(stream, name, **options):
        names.append(name)
        return read(stream, name, **options)

    monkeypatch.setattr(files, "read_run_file", noting)
    return names


@pytest.fixture
def last_run(lab, queue, monkeypatch):
    """The run that ends the calibration, counted as long, with its check still to come."""
    monkeypatch.setattr(ingest, "HAND_OVER_BYTES", 0)
    lab.start()
    lab.record(CALIBRATION)
    queue.work()
    return lab.record(LAST_CALIBRATION)


def test_the_worker_that_checks_the_last_run_trains_without_reading_it_again(
    lab, queue, last_run, reads
):
    queue.work_once()

    assert lab.news().json()["model"]["version"] == 1
    assert reads == [f"run {LAST_CALIBRATION}", f"run {CALIBRATION}"]
    assert Job.objects.get(kind=Job.Kind.TRAIN).state == Job.State.DONE


def test_a_training_that_was_handed_over_and_dropped_is_sent_by_the_sweep(
    lab, queue, last_run, monkeypatch
):
    with monkeypatch.context() as crash:
        crash.setattr(tasks, "_perform", lambda **_: None)
        queue.work()
    assert lab.news().json()["model"] is None

    jobs_sweep()
    queue.work()

    assert lab.news().json()["model"]["version"] == 1


def test_runs_over_the_memory_budget_are_read_again_with_the_same_samples(
    lab, queue, monkeypatch, reads
):
    lab.start()
    stored = lab.calibrate()
    expected = [files.run_read(run).run.fingerprint for run in stored]
    monkeypatch.setattr(files, "_cache", SampleCache(1))
    reads.clear()

    held = [files.run_read(run).run for run in stored]

    assert [run.fingerprint for run in held] == expected
    assert reads == [f"run {CALIBRATION}", f"run {LAST_CALIBRATION}"] * 2

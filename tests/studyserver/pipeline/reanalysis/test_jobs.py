from datetime import timedelta

import pytest
from django.utils import timezone

from studyserver.core.errors import ConflictError
from studyserver.pipeline.actions.reanalyses import reanalysis_cancel, reanalysis_retry
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.jobs.requests import jobs_request_many
from studyserver.pipeline.jobs.selectors import jobs_pending, jobs_stalled
from studyserver.pipeline.jobs.sending import FEED_BATCH
from studyserver.pipeline.jobs.services import jobs_sweep
from studyserver.pipeline.reanalysis.models import Part
from studyserver.pipeline.reanalysis.selectors import progress_of
from studyserver.pipeline.run_results.models import RunResult
from studyserver.transfer.erasure.services import subject_erase
from tests.studyserver.pipeline.reanalysis.conftest import results_of, start
from tests.support.run_files import TEST
from workers.reanalyse import computing


def meanwhile(monkeypatch, action):
    """Have something happen once, after a job has computed and before it stores."""
    notes = computing._notes

    def interrupted(*arguments):
        monkeypatch.setattr(computing, "_notes", notes)
        action()
        return notes(*arguments)

    monkeypatch.setattr(computing, "_notes", interrupted)


def test_two_workers_that_do_the_same_part_store_it_once(calibrated, queue, monkeypatch):
    again = start(calibrated)
    meanwhile(monkeypatch, lambda: computing.part_reanalyse(part_id=again.parts.get().pk))
    queue.messages *= 2

    queue.work()

    assert RunResult.everything.filter(reanalysis=again).count() == 2
    assert (progress_of(again).state, jobs_pending()) == ("done", False)


def test_a_job_that_is_running_when_it_is_cancelled_stores_nothing(calibrated, queue, monkeypatch):
    again = start(calibrated)
    meanwhile(monkeypatch, lambda: reanalysis_cancel(reanalysis=again))

    queue.work()

    assert (progress_of(again).state, results_of(again), jobs_pending()) == ("cancelled", {}, False)
    with pytest.raises(ConflictError, match="nothing to cancel"):
        reanalysis_cancel(reanalysis=again)


def test_a_part_whose_job_failed_is_shown_as_such_and_can_be_retried(
    calibrated, queue, monkeypatch, settings
):
    def fail():
        raise MemoryError("injected")

    settings.JOB_MAX_ATTEMPTS = 1
    again = start(calibrated)
    meanwhile(monkeypatch, fail)
    queue.work()
    assert (progress_of(again).state, results_of(again)) == ("failed", {})

    reanalysis_retry(reanalysis=again)
    queue.work()

    assert (progress_of(again).state, len(results_of(again))) == ("done", 2)


def test_it_holds_up_none_of_the_sessions_work(calibrated, queue):
    start(calibrated)
    Job.objects.filter(kind="reanalyse").update(state="running")  # As a slow worker would hold it.
    calibrated.record(TEST)

    queue.work()

    assert not calibrated.session.jobs.exclude(state="done").exists()
    assert calibrated.news().json()["settled"]


def test_a_large_reanalysis_never_fills_the_broker_and_still_ends(lab, queue):
    jobs_request_many(kind="reanalyse", study=lab.study, items=range(3 * FEED_BATCH))
    jobs_sweep()
    lengths = []
    while queue.messages:
        lengths.append(len(queue.messages))
        queue.work_once()

    assert (max(lengths), len(lengths), jobs_pending()) == (FEED_BATCH, 3 * FEED_BATCH, False)


def test_a_long_reanalysis_is_stalled_only_while_no_job_ends(lab, queue):
    jobs_request_many(kind="reanalyse", study=lab.study, items=[1, 2])
    Job.objects.update(created_at=timezone.now() - timedelta(hours=1))
    assert jobs_stalled().count() == 2

    queue.work_once()

    assert (jobs_pending(), jobs_stalled().count()) == (True, 0)


def test_an_erasure_takes_a_subjects_parts_jobs_and_results_even_mid_job(
    calibrated, queue, monkeypatch
):
    start(calibrated)
    queue.work()
    start(calibrated, method={"name": "pearson"})
    meanwhile(monkeypatch, lambda: subject_erase(subject=calibrated.subject, actor="tests"))

    queue.work()

    assert [rows.count() for rows in (Part.objects, Job.objects, RunResult.everything)] == [0] * 3

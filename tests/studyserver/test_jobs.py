import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection, transaction
from django.utils import timezone

from studyserver.jobs import broker
from studyserver.jobs.models import Job
from studyserver.jobs.selectors import jobs_pending
from studyserver.jobs.services import job_claim, job_perform, job_request, job_retry, jobs_sweep
from studyserver.jobs.setbacks import MAX_LOSSES
from tests.support.waiting import wait_for


def request(lab):
    return job_request(kind=Job.Kind.TRAIN, session=lab.session, paradigm="nine")


def sweep_later():
    Job.objects.update(due_at=timezone.now())
    jobs_sweep()


def test_a_job_is_sent_only_after_commit(lab, queue):
    with transaction.atomic():
        job = request(lab)
        assert queue.messages == []

    assert queue.messages == [("oddball.train", (job.pk,))]


def test_a_rollback_sends_nothing(lab, queue):
    with transaction.atomic():
        request(lab)
        transaction.set_rollback(True)

    assert (queue.messages, jobs_pending()) == ([], False)


def test_a_job_whose_send_failed_is_sent_by_the_next_sweep_and_only_once(lab, queue):
    queue.is_up = False
    request(lab)
    queue.is_up = True

    jobs_sweep()
    jobs_sweep()

    assert len(queue.messages) == 1


def test_a_job_outlives_an_emptied_broker(lab, queue):
    request(lab)
    queue.messages.clear()

    sweep_later()
    queue.work()

    assert Job.objects.get().state == "done"


def test_requests_share_a_job_that_has_not_begun(lab):
    assert request(lab) == request(lab)


def test_one_of_several_workers_claims_a_job(lab):
    job = request(lab)

    def claim(_):
        try:
            return job_claim(job_id=job.pk) is not None
        finally:
            connection.close()

    with ThreadPoolExecutor(6) as pool:
        assert sum(pool.map(claim, range(6))) == 1


def test_work_requested_while_it_runs_follows_and_never_overlaps(lab, queue):
    first = request(lab)
    queue.messages.clear()

    job_perform(job_id=first.pk, work=lambda job: (request(lab), queue.work()))
    assert [job.state for job in Job.objects.order_by("id")] == ["done", "queued"]
    queue.work()

    assert not jobs_pending()


def test_a_job_that_keeps_killing_its_worker_fails_and_can_be_retried(lab, queue):
    job = request(lab)
    for _ in range(MAX_LOSSES):
        assert job_claim(job_id=job.pk)
        sweep_later()

    job.refresh_from_db()
    assert (job.state, job.error) == ("failed", "The worker stopped before it finished.")
    job_retry(job=job)
    queue.work()
    assert Job.objects.get().state == "done"


def test_a_worker_that_lost_its_lease_cannot_end_the_next_attempt(lab):
    job = request(lab)

    job_perform(job_id=job.pk, work=lambda job: (sweep_later(), job_claim(job_id=job.pk)))

    job.refresh_from_db()
    assert (job.state, job.attempts) == ("running", 2)


def test_a_slow_job_keeps_renewing_its_lease(lab, settings):
    settings.JOB_LEASE_S = 0.3

    def outlast_the_lease(job):
        wait_for(Job.objects.filter(due_at__gt=job.due_at).exists, "a heartbeat", 30)

    job_perform(job_id=request(lab).pk, work=outlast_the_lease)

    assert Job.objects.get().state == "done"


@pytest.mark.timeout(60)
@pytest.mark.parametrize("listening", [False, True], ids=["dead", "stalled"])
def test_sending_to_a_broken_broker_gives_up(settings, listening):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        settings.BROKER_URL = f"redis://127.0.0.1:{silent.getsockname()[1]}"
        settings.BROKER_TIMEOUT_S = 0.2

        assert broker.task_send("oddball.train", 1, queue="subjects") is False

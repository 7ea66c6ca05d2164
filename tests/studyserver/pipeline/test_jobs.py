import errno
import socket
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from botocore.exceptions import EndpointConnectionError
from django.db import OperationalError, connection, transaction
from django.utils import timezone

from studyserver.pipeline.jobs import broker, services
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.jobs.requests import job_request
from studyserver.pipeline.jobs.selectors import jobs_pending, jobs_stalled
from studyserver.pipeline.jobs.services import job_claim, job_perform, job_retry, jobs_sweep
from studyserver.pipeline.jobs.setbacks import MAX_LOSSES, PROMPT_LOSSES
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


def test_only_a_subject_in_the_chair_gets_the_subjects_queue(lab, outsider, queue):
    outsider.session.source = "imported"
    request(lab)
    request(outsider)
    job_request(kind=Job.Kind.POOL, session=lab.session, paradigm="nine")

    assert (queue.length("subjects"), queue.length("bulk")) == (1, 2)
    assert Job.objects.get(queue="subjects").session == lab.session


def test_retraining_a_past_visit_is_bulk_work(lab, queue):
    lab.session.state = "finished"

    assert job_request(kind=Job.Kind.TRAIN, session=lab.session, paradigm="nine").queue == "bulk"


def backlog(lab, size):
    return [job_request(kind=Job.Kind.IMPORT, study=lab.study, item=n) for n in range(size)]


def test_a_backlog_is_not_sent_again_however_long_it_waits(lab, queue):
    backlog(lab, 5)

    for _ in range(3):
        sweep_later()

    assert len(queue.messages) == 5


def test_a_lost_message_is_sent_again_though_its_queue_never_empties(lab, queue):
    lost, overtaking, waiting = backlog(lab, 3)
    del queue.messages[:2]
    job_claim(job_id=overtaking.pk)
    Job.objects.filter(state="queued").update(due_at=timezone.now())

    jobs_sweep()

    assert [job_id for _, (job_id,) in queue.messages] == [waiting.pk, lost.pk]


def fail_with(error):
    def work(job):
        raise error

    return work


def in_other_words(job):
    try:
        raise OSError(errno.ENOSPC, "No space left on device")
    except OSError:
        raise RuntimeError("The import failed.") from None


@pytest.mark.parametrize(
    ("work", "state"),
    [
        (fail_with(OperationalError("the database is starting up")), "done"),
        (fail_with(OSError(errno.ENOSPC, "No space left on device")), "done"),
        (fail_with(EndpointConnectionError(endpoint_url="bucket")), "done"),
        (in_other_words, "done"),
        (fail_with(FileNotFoundError("gone")), "failed"),
        (fail_with(ValueError("a bug")), "failed"),
    ],
    ids=["database", "full disk", "bucket", "wrapped", "missing file", "bug"],
)
def test_only_a_jobs_own_errors_use_up_its_attempts(lab, settings, work, state):
    job = request(lab)
    for _ in range(settings.JOB_MAX_ATTEMPTS + 1):
        job_perform(job_id=job.pk, work=work)

    job_perform(job_id=job.pk, work=lambda job: None)

    assert Job.objects.get().state == state


def test_a_job_outlasts_many_killed_workers_and_its_last_attempts_are_far_apart(lab, queue):
    job = request(lab)
    sent_at_once = 0
    for _ in range(MAX_LOSSES - 1):
        queue.messages.clear()
        job_claim(job_id=job.pk)
        services.leases_end(queue="subjects")
        jobs_sweep()
        sent_at_once += len(queue.messages)

    assert PROMPT_LOSSES <= sent_at_once < MAX_LOSSES - 1
    assert Job.objects.get().due_at > timezone.now() + timedelta(minutes=30)
    sweep_later()
    queue.work()
    assert Job.objects.get().state == "done"


def test_finished_work_is_not_done_again_for_a_restart_of_the_database(lab, monkeypatch):
    outages = [OperationalError("the database is starting up")]

    def restarting(execute, *arguments):
        if outages and "finished_at" in arguments[0].partition("WHERE")[0].partition("SET")[2]:
            raise outages.pop()
        return execute(*arguments)

    monkeypatch.setattr(services, "END_RETRY_S", 0)
    with connection.execute_wrapper(restarting):
        job_perform(job_id=request(lab).pk, work=lambda job: None)

    assert (outages, Job.objects.values_list("state", "attempts").get()) == ([], ("done", 1))


def test_a_moving_bulk_queue_hides_no_stalled_subject(lab):
    waiting = request(lab)
    job_claim(job_id=backlog(lab, 2)[0].pk)
    Job.objects.update(created_at=timezone.now() - timedelta(hours=1))

    assert list(jobs_stalled()) == [waiting]


@pytest.mark.timeout(60, func_only=True)
@pytest.mark.parametrize("listening", [False, True], ids=["dead", "stalled"])
def test_sending_to_a_broken_broker_gives_up(settings, listening):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        settings.BROKER_URL = f"redis://127.0.0.1:{silent.getsockname()[1]}"
        settings.BROKER_TIMEOUT_S = 0.2

        assert broker.task_send("oddball.train", 1, queue="subjects") is False
        assert broker.queue_length("subjects") is None

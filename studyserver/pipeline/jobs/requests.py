"""Queues jobs. Only `workflow` asks for new work, so that it alone says what starts what."""

from collections.abc import Iterable

from django.db import transaction

from studyserver.access.studies.models import Study
from studyserver.pipeline.jobs import sending
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.jobs.selectors import job_key
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.sessions.models import Session


@transaction.atomic
def job_request(
    *,
    kind: str,
    session: Session | None = None,
    study: Study | None = None,
    run: StoredRun | None = None,
    paradigm: str = "",
    item: int | None = None,
    key: str = "",
    send: bool = True,
) -> Job:
    """Queue work, or join the same work if it has not begun.

    The row lock keeps a worker from starting the joined job before the caller's changes commit.
    study: needed only where there is no session.
    key: names work that several sessions share.
    send: False if the caller will do the job itself. Should it fail to, the sweep sends it.
    """
    owner = session or study
    if owner is None:
        raise ValueError("A job needs a session or a study.")
    about = {"session": session, "study": study, "run": run, "paradigm": paradigm, "item": item}
    job, created = Job.objects.select_for_update().get_or_create(
        key=key or job_key(kind, owner, run, paradigm, item),
        state=Job.State.QUEUED,
        attempts=0,
        defaults={"kind": kind, **about},
    )
    if created and send:
        transaction.on_commit(lambda: sending.job_announce(job), robust=True)
    return job


def jobs_request_many(*, kind: str, study: Study, items: Iterable[int]) -> None:
    """Queue a job of a kind in `sending.BATCHED_KINDS` for each of these new rows."""
    Job.objects.bulk_create(
        Job(kind=kind, study=study, item=item, key=job_key(kind, study, None, "", item))
        for item in items
    )
    transaction.on_commit(sending.jobs_feed, robust=True)

"""Which event starts which job. Nothing else queues work.

    run stored ─▶ check ─▶ train ─▶ analyse each run ─┬─▶ analyse the session, once it has ended
                             ▲                        └─▶ reanalyse it, for each reanalysis
      other subjects' visits ─▶ train a study model

A stored run, an upload, and a request for a model or a report start their job directly. Every
other event, and the end of every job, puts the subjects that it may affect up for review. A review
finds what is stale (see `derivation`), and queues the jobs whose own inputs are up to date.

Each job's body is in `workers`. Call an event in the transaction that made it happen.
"""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial

from django.db import transaction
from django.db.models import Exists, F, OuterRef, Q

from studyserver.access.studies.models import Study
from studyserver.core.hints import hint_after_commit
from studyserver.pipeline.derivation.peers import (
    subjects_borrowing_from,
    subjects_pooling_otherwise,
)
from studyserver.pipeline.derivation.products import VERSION
from studyserver.pipeline.derivation.review import subject_review
from studyserver.pipeline.jobs.models import PENDING, Change, Job, Upgrade
from studyserver.pipeline.jobs.requests import job_request, jobs_request_many
from studyserver.pipeline.runs.duplicates import copies_of
from studyserver.pipeline.runs.files import files_found_again
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import Lineage, StoredModel
from studyserver.pipeline.trained_models.selectors import training_owed
from studyserver.planning.sessions.models import Session
from studyserver.planning.subjects.models import Subject

logger = logging.getLogger(__name__)

REVIEWS_AT_ONCE = 25  # After an event. The sweep sees to the rest.
REVIEWS_PER_SWEEP = 200


def run_stored(*, run: StoredRun) -> None:
    job_request(kind=Job.Kind.INGEST, session=run.session, run=run)


def model_awaited(*, session: Session, paradigm: str) -> None:
    """Train on the calibration so far. A station asks again and again until that is done."""
    under_way = session.jobs.filter(kind=Job.Kind.TRAIN, paradigm=paradigm, state__in=PENDING)
    if not under_way.exists() and training_owed(session=session, paradigm=paradigm):
        job_request(kind=Job.Kind.TRAIN, session=session, paradigm=paradigm)


def reanalysis_started(*, study: Study, part_ids: Iterable[int]) -> None:
    jobs_request_many(kind=Job.Kind.REANALYSE, study=study, items=part_ids)


def recordings_uploaded(*, study: Study, upload_id: int) -> None:
    job_request(kind=Job.Kind.IMPORT, study=study, item=upload_id)


def report_requested(*, study: Study, report_id: int) -> None:
    job_request(kind=Job.Kind.REPORT, study=study, item=report_id)


def subject_changed(*, subject_id: int) -> None:
    """Something changed that only this subject's figures depend on, such as a pin or a text."""
    _put_up_for_review([subject_id])


def session_changed(*, session: Session, ended_before: datetime | None = None) -> None:
    """A session ended or was reopened, or other runs of it count.

    ended_before: when it had ended, if this changes that.
    """
    _put_up_for_review([session.subject_id, *_others_affected(session, ended_before)])


def study_changed(*, study: Study) -> None:
    """Something changed that anyone's figures may depend on, such as an erasure."""
    _put_up_for_review(_recorded(study=study))


@transaction.atomic
def file_restored(*, run: StoredRun) -> None:
    """A run's lost file is back, so what was made without it, or failed, is made again."""
    lost = StoredRun.objects.filter(pk=run.pk).exclude(file_lost_at=None)
    if lost.update(file_lost_at=None, times_restored=F("times_restored") + 1):
        session_changed(session=run.session)


def model_lost(*, model: StoredModel) -> None:
    """A station has found a model's file lost."""
    if model.lineage.subject_id:
        subject_changed(subject_id=model.lineage.subject_id)
    else:
        _put_up_for_review(_recorded(study=model.lineage.study_id))


@contextmanager
def job_ending(job: Job, *, kept: list[Job] | None = None) -> Iterator[None]:
    """Review a job's subject in the transaction that ends it, so that work never seems to pause.

    kept: is given the training of the job's session, unsent, for the caller to do itself.
    """
    own = Q(reanalysis_parts=job.item) if job.kind == Job.Kind.REANALYSE else Q(pk=job.session_id)
    session = Session.objects.filter(own).select_related("subject", "protocol").first()
    with transaction.atomic():
        subject = _lock(session.subject_id) if session else None
        yield
        if session is None or subject is None:
            return
        Change.objects.create(subject=subject)  # In case the review fails.
        _try_review(subject, session, kept)
        if job.kind == Job.Kind.INGEST:
            hint_after_commit(subject_id=subject.pk)
            if not session.runs.filter(state=StoredRun.State.STORED, jobs__state__in=PENDING):
                _put_up_for_review(_others_affected(session))


def changes_sweep() -> None:
    """Review the subjects that an upgrade, a crash or a large change has left waiting."""
    if not Upgrade.objects.filter(version=VERSION).exists():
        with transaction.atomic():
            Upgrade.objects.all().delete()
            Upgrade.objects.get_or_create(version=VERSION)
            Change.objects.bulk_create(Change(subject_id=pk) for pk in _recorded())
    for run in files_found_again():
        file_restored(run=run)
    noted = Change.objects.order_by("subject").values_list("subject", flat=True).distinct()
    _review_each(list(noted[:REVIEWS_PER_SWEEP]))


def _others_affected(session: Session, ended_before: datetime | None = None) -> list[int]:
    """The other subjects who may borrow from this session, or have the same EEG."""
    ended_at = min(filter(None, [session.ended_at, ended_before]), default=None)
    copies = copies_of(session.runs.all(), study_id=session.subject.study_id)
    others = set(copies.values_list("session__subject", flat=True))
    others |= subjects_borrowing_from(session, ended_at=ended_at)
    others |= subjects_pooling_otherwise(session) if ended_at else set()
    # A pinned model may be of a state that has passed, and hold runs that are on offer no more.
    pinned = Lineage.objects.filter(pinned=True, current__borrowed_runs__session=session)
    others |= set(pinned.values_list("subject", flat=True))
    return sorted(others - {session.subject_id})


def _recorded(**lookups: object) -> list[int]:
    runs = StoredRun.objects.filter(session__subject=OuterRef("pk"))
    return list(Subject.objects.filter(Exists(runs), **lookups).values_list("pk", flat=True))


def _put_up_for_review(subject_ids: list[int]) -> None:
    Change.objects.bulk_create(Change(subject_id=pk) for pk in subject_ids)
    if first := subject_ids[:REVIEWS_AT_ONCE]:
        transaction.on_commit(lambda: _review_each(first), robust=True)


def _review_each(subject_ids: list[int]) -> None:
    for subject_id in subject_ids:
        with transaction.atomic():
            if subject := _lock(subject_id):
                _try_review(subject)


def _lock(subject_id: int) -> Subject | None:
    return Subject.objects.select_for_update(no_key=True).filter(pk=subject_id).first()


def _try_review(
    subject: Subject, session: Session | None = None, kept: list[Job] | None = None
) -> None:
    """Review a locked subject. If that fails, the notes of change stay for the next sweep."""
    # A change that commits after this look keeps its note, and gets a review of its own.
    noted = list(Change.objects.filter(subject=subject).values_list("pk", flat=True))
    if not noted:
        return
    try:
        with transaction.atomic():
            findings = subject_review(subject=subject)
            for product in findings.due:
                request = partial(job_request, kind=product.kind, **product.request)
                is_own = product.kind == Job.Kind.TRAIN and product.part.session == session
                if kept is not None and is_own:
                    kept.append(request(send=False))
                else:
                    request()
            Change.objects.filter(pk__in=noted).delete()
            _put_up_for_review(sorted(findings.affected))
    except Exception:
        logger.exception("The review of subject %d failed, and will be tried again.", subject.pk)

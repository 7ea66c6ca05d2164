"""The life of an upload: staged, tried until it reads well, and cleared away."""

import logging
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from django.core.files import File
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from studyserver.access.studies.models import Study
from studyserver.core.errors import ConflictError
from studyserver.pipeline import workflow
from studyserver.planning.subjects.models import Subject
from studyserver.planning.subjects.selectors import Status, subject_obstacle, subject_status
from studyserver.transfer.recording_imports.findings import Choices, Offer, Outcome
from studyserver.transfer.recording_imports.limits import KEPT_FOR
from studyserver.transfer.recording_imports.models import OPEN, Upload
from studyserver.transfer.recording_imports.staging import (
    note_read,
    note_write,
    originals_stage,
    staged_delete,
)

logger = logging.getLogger(__name__)

RECHECK_FOR = timedelta(hours=1)


# A missing consent record does not bar an import: the importer confirms that there was consent.
_REFUSED = (Status.ERASED, Status.WITHDRAWN, Status.REVOKED)


def subject_check_importable(subject: Subject) -> None:
    if subject_status(subject) in _REFUSED:
        raise ConflictError("may-not-import", f"{subject_obstacle(subject)} Nothing is imported.")


def upload_create(
    *,
    study: Study,
    subject_code: str,
    files: Sequence["File[Any]"],
    choices: Choices,
    actor: object,
) -> Upload:
    """Stage the files and queue their reading.

    The row comes before the files, so that whatever a crash leaves behind will expire.
    """
    upload = Upload.objects.create(
        study=study,
        subject_code=subject_code,
        actor=str(actor)[:200],
        state=Upload.State.STUCK,
        expires_at=timezone.now() + KEPT_FOR,
    )
    try:
        originals_stage(upload, files)
        upload_try(upload=upload, choices=choices)
    except (OSError, ConflictError):
        upload_end(upload=upload, state=Upload.State.DISCARDED)
        raise
    return upload


@transaction.atomic
def upload_try(*, upload: Upload, choices: Choices, subject_code: str | None = None) -> None:
    """Have a worker read the staged files with these choices, and as this subject's if given."""
    locked = Upload.objects.select_for_update().get(pk=upload.pk)
    if locked.state not in (Upload.State.STUCK, Upload.State.CHECKED):
        raise ConflictError("not-waiting", f"{upload} is {locked.get_state_display().lower()}.")
    locked.attempt, locked.state, locked.n_read = locked.attempt + 1, Upload.State.READING, 0
    locked.expires_at = timezone.now() + KEPT_FOR
    if subject_code is not None:
        locked.subject_code = subject_code
    note_write(locked, f"choices-{locked.attempt}", choices.model_dump_json())
    locked.save()
    workflow.recordings_uploaded(study=upload.study, upload_id=upload.pk)


def upload_choices(upload: Upload) -> Choices:
    return Choices.model_validate_json(note_read(upload, f"choices-{upload.attempt}") or "{}")


def upload_outcome(upload: Upload) -> Outcome:
    if upload.is_open:
        return Outcome.model_validate_json(note_read(upload, f"found-{upload.attempt}") or "{}")
    return Outcome.model_validate(upload.outcome or {})


def upload_offers(upload: Upload) -> list[Offer]:
    """What there is to choose from, by the last attempt that could open any of the recordings."""
    for attempt in range(upload.attempt, 0, -1):
        outcome = Outcome.model_validate_json(note_read(upload, f"found-{attempt}") or "{}")
        if offers := [file.offer for file in outcome.files if file.offer.channels]:
            return offers
    return []


def upload_conclude(*, upload: Upload, outcome: Outcome, stored: bool) -> None:
    """Note what an attempt came to. The upload may have been discarded meanwhile."""
    if stored:
        codes = list(upload.study.subjects.values_list("code", flat=True))
        anonymous = outcome.without_file_names(codes).model_dump(mode="json")
        # Runs that were stored stay so, even if someone discarded the upload at that moment.
        state = Upload.State.IMPORTED if outcome.added else Upload.State.NOTHING_NEW
        Upload.objects.filter(pk=upload.pk).update(state=state, outcome=anonymous)
    else:
        note_write(upload, f"found-{upload.attempt}", outcome.model_dump_json())
        state = Upload.State.STUCK if outcome.problems else Upload.State.CHECKED
        Upload.objects.filter(pk=upload.pk, state=Upload.State.READING).update(state=state)
    _clear(Upload.objects.filter(pk=upload.pk))


def upload_end(*, upload: Upload, state: str) -> None:
    _end(Upload.objects.filter(pk=upload.pk), state)


def uploads_erase(*, subject: Subject) -> None:
    """Discard every upload that may hold this subject, which includes any of several subjects."""
    uploads = Upload.objects.filter(study=subject.study_id)
    uploads.filter(subject_code=subject.code).update(outcome=None)
    _end(uploads.filter(subject_code__in=[subject.code, ""]), Upload.State.DISCARDED)


def uploads_sweep() -> None:
    """Expire what was abandoned, and delete what a crash or a late worker left."""
    now = timezone.now()
    Upload.objects.filter(state__in=OPEN, expires_at__lte=now).update(state=Upload.State.EXPIRED)
    _clear(Upload.objects.filter(Q(cleared_at=None) | Q(cleared_at__gte=now - RECHECK_FOR)))


def _end(uploads: QuerySet[Upload], state: str) -> None:
    uploads.filter(state__in=OPEN).update(state=state)
    transaction.on_commit(lambda: _clear(uploads))


def _clear(uploads: QuerySet[Upload]) -> None:
    for upload in uploads.exclude(state__in=OPEN):
        try:
            staged_delete(upload)
        except OSError as error:
            logger.warning("The files of %s will be deleted later: %s", upload, error.strerror)
        else:
            Upload.objects.filter(pk=upload.pk, cleared_at=None).update(cleared_at=timezone.now())

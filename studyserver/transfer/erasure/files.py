"""Deletes an erased subject's files, which no transaction can do.

Each step is harmless to repeat.
"""

import functools
import logging
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from uuid import UUID

from django.core.files.storage import default_storage
from django.db import DatabaseError
from django.db.models import Q
from django.utils import timezone

from studyserver.core.storage import blob_name, sha256_of
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.runs.partials import partial_of
from studyserver.pipeline.trained_models.models import StoredModel
from studyserver.reporting.study_reports.services import reports_sweep
from studyserver.transfer.erasure.ledger import entries_publish
from studyserver.transfer.erasure.models import Departure, Erasure
from studyserver.transfer.erasure.scrubbing import database_scrub

logger = logging.getLogger(__name__)

GRACE = timedelta(seconds=5)  # The request that erased has this long before the sweeper helps.
RECHECK_AFTER = timedelta(hours=1)
UNCLAIMED_AFTER = timedelta(minutes=10)  # A model's row follows its file within seconds.


def erasures_sweep() -> None:
    """Finish erasures that a crash cut short, and repeat each once running jobs have ended."""
    now = timezone.now()
    owed = Erasure.objects.filter(rechecked_at=None)
    due = list(owed.filter(finished_at=None, subject__erased_at__lte=now - GRACE))
    pending = Departure.objects.filter(Q(scrubbed=False) | Q(listed=False))
    if due or pending.filter(happened_at__lte=now - GRACE).exists():
        erasures_try(erasures=due)
    for erasure in owed.filter(finished_at__lte=now - RECHECK_AFTER):
        _remove_files(erasure)
        _remove_unreferenced_models()
        owed.filter(pk=erasure.pk).update(
            rechecked_at=now, run_ids=[], run_hashes=[], model_hashes=[]
        )


def erasure_try(*, erasure: Erasure) -> None:
    erasures_try(erasures=[erasure])


def erasures_try(*, erasures: Sequence[Erasure] = ()) -> bool:
    """Delete the files, complete the store's list and scrub the database. Say if all is done.

    A failure leaves `finished_at` empty, for the subject's page and the sweeper to see.
    """
    cleared = [one.pk for one in erasures if _succeeds(functools.partial(_remove_files, one))]
    if not all([_succeeds(entries_publish), _succeeds(database_scrub)]):
        return False
    Erasure.objects.filter(pk__in=cleared, finished_at=None).update(finished_at=timezone.now())
    return len(cleared) == len(erasures)


def _succeeds(step: Callable[[], None]) -> bool:
    try:
        step()
    except (OSError, DatabaseError) as error:
        logger.warning("An erasure is not finished, and will be tried again: %s", error)
        return False
    return True


def _remove_files(erasure: Erasure) -> None:
    reports_sweep()
    for run_id in erasure.run_ids:
        with partial_of(UUID(run_id)) as partial:  # Waits for a chunk or a seal under way.
            # A seal that was cut short has stored these bytes without any row knowing.
            _remove_run(sha256_of(partial.stream))
            partial.remove()
    for sha256 in erasure.run_hashes:
        _remove_run(sha256)
    for sha256 in erasure.model_hashes:
        if not StoredModel.objects.filter(sha256=sha256).exists():
            default_storage.delete(blob_name("models", sha256))


def _remove_run(sha256: str) -> None:
    name = blob_name("runs", sha256)
    if default_storage.exists(name) and not StoredRun.objects.filter(sha256=sha256).exists():
        default_storage.delete(name)


def _remove_unreferenced_models() -> None:
    """Delete model files that no row names, as a training leaves if an erasure cuts it short."""
    referenced = set(StoredModel.objects.values_list("sha256", flat=True))
    for hashes in RunResult.objects.values_list("model_hashes", flat=True).iterator():
        referenced.update(hashes)
    for sha256, name in _model_files():
        if sha256 in referenced:
            continue
        if default_storage.get_modified_time(name) < timezone.now() - UNCLAIMED_AFTER:
            default_storage.delete(name)


def _model_files() -> Iterator[tuple[str, str]]:
    try:
        folders, _ = default_storage.listdir("models")
    except FileNotFoundError:
        return
    for folder in folders:
        for file in default_storage.listdir(f"models/{folder}")[1]:
            yield file, f"models/{folder}/{file}"

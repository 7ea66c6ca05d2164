"""A bound on the uploads that a station leaves unfinished, each of which may hold a large file."""

from datetime import timedelta
from uuid import UUID

from django.utils import timezone

from studyserver.core.errors import TooManyError
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.sessions.models import Session

MAX_OPEN_UPLOADS = 100
COUNTED_FOR = timedelta(days=7)  # Or a station that had lost its spool could never upload again.


def upload_check_room(*, session: Session, run_id: UUID) -> None:
    """Refuse a new upload if the station has too many open. An open one may always resume."""
    unfinished = StoredRun.objects.filter(
        session__station=session.station_id,
        state=StoredRun.State.UPLOADING,
        opened_at__gt=timezone.now() - COUNTED_FOR,
    )
    if unfinished.count() >= MAX_OPEN_UPLOADS and not StoredRun.objects.filter(pk=run_id).exists():
        raise TooManyError(
            "too-many-uploads",
            f"This station has left {MAX_OPEN_UPLOADS} uploads unfinished in the last "
            f"{COUNTED_FOR.days} days. Finish one before opening another.",
            retry_after_s=60,
        )

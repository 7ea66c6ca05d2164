"""The end of a session, which starts the work that had to wait for all its runs."""

from datetime import datetime

from django.db import transaction

from studyserver.core.text import storable
from studyserver.pipeline import workflow
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.services.recording import no_later_than_now


@transaction.atomic
def session_end(
    *, session: Session, outcome: str, reason: str = "", at: datetime | None = None
) -> Session:
    """End a session. One that is finished or cancelled stays so, whatever arrives late."""
    unended = Session.objects.filter(pk=session.pk).exclude(
        state__in=[Session.State.FINISHED, Session.State.CANCELLED, outcome]
    )
    ends_now = unended.update(
        state=outcome, ended_at=no_later_than_now(at), end_reason=storable(reason)
    )
    session.refresh_from_db(fields=["state", "ended_at", "end_reason"])
    if ends_now:
        workflow.session_ended(session=session)
    return session

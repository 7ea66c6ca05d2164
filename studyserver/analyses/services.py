from studyserver.jobs.models import Job
from studyserver.jobs.services import job_request
from studyserver.sessions.models import Session


def analyses_request(*, session: Session, paradigm: str | None = None) -> None:
    """Queue the analyses of one paradigm or of all, if the session has ended.

    The row lock orders this against the end of the session, so one of the two sees the other.
    The caller must be in a transaction.
    """
    if Session.objects.select_for_update(no_key=True).get(pk=session.pk).ended_at is None:
        return
    recorded = set(session.runs.exclude(stage_kind="practice").values_list("paradigm", flat=True))
    for name in sorted(recorded if paradigm is None else recorded & {paradigm}):
        job_request(kind=Job.Kind.SUMMARISE, session=session, paradigm=name)

from studyserver.access.audit.models import AuditEntry
from studyserver.access.studies.models import Study
from studyserver.core.text import storable


def audit_record(
    *, study: Study, actor: object, what: str, kind: AuditEntry.Kind = AuditEntry.Kind.CHANGE
) -> None:
    """Add an entry to the study's audit trail.

    actor: a user, a token or a command. what: a sentence with no name or contact in it.
    """
    AuditEntry.objects.create(study=study, actor=str(actor)[:200], kind=kind, what=storable(what))

"""Record the consent of the people whose recordings are imported."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from django.db import transaction
from django.utils import timezone

from p300.errors import InputError
from studyserver.access.audit.services import audit_record
from studyserver.access.studies.models import Study
from studyserver.planning.subjects.models import ConsentDocument, Subject
from studyserver.planning.subjects.selectors import consent_documents_in_force
from studyserver.planning.subjects.services import consent_record
from workers.import_recordings.dates import day_text


@dataclass(frozen=True)
class Signing:
    document: ConsentDocument
    day: date

    def __str__(self) -> str:
        return f"consent to version {self.document.version}, signed on {day_text(self.day)}"


def signing_for(study: Study, day: date | None, version: int | None) -> Signing | None:
    """The consent that is to be recorded, if any. version: by default the newest."""
    if day is None:
        if version is not None:
            raise InputError("To record consent, give the day of signing with --consent-date.")
        return None
    in_force = {document.version: document for document in consent_documents_in_force(study)}
    if not in_force:
        raise InputError("The study has no consent document. Add one under Consent first.")
    if version is not None and version not in in_force:
        raise InputError(
            f"Version {version} of the consent document is not in force. "
            f"In force: {', '.join(map(str, in_force))}."
        )
    if day > timezone.localdate():
        raise InputError(f"The day of consent, {day_text(day)}, is in the future.")
    if day.year < 1900:
        raise InputError(f"The day of consent is in the year {day.year}. Give all four digits.")
    return Signing(in_force[version or max(in_force)], day)


def consents_record(
    *, study: Study, codes: Iterable[str], signing: Signing, actor: object, check_only: bool
) -> list[str]:
    """Record it for each person who lacks it, and return a sentence for each."""
    lines = []
    for code in sorted(set(codes)):
        with transaction.atomic():
            subject = study.subjects.filter(code=code).first()
            if subject and (cause := _why_not(subject, signing)):
                lines.append(f"No consent is recorded for {code}: {cause}.")
            elif check_only:
                lines.append(f"For {code}, {signing}, will be recorded.")
            elif subject:
                consent_record(
                    subject=subject, document=signing.document, date=signing.day, actor=actor
                )
                lines.append(f"Recorded {signing}, for {code}.")
                audit_record(study=study, actor=actor, what=lines[-1])
    return lines


def _why_not(subject: Subject, signing: Signing) -> str:
    """The newest row counts, so an import must not bury a later consent or a revocation."""
    last, revoked = subject.consents.first(), subject.consents.filter(given=False).first()
    if subject.simulated:
        return "the subject is simulated"
    if subject.withdrawn_at:
        return "they have withdrawn"
    if last and last.given and last.document.version >= signing.document.version:
        return f"their consent to version {last.document.version} is on record already"
    if revoked and (revoked == last or revoked.date > signing.day):
        return f"they revoked theirs on {day_text(revoked.date)}"
    return ""

"""The demo's staff, and its subjects' contacts, screening and consent. Every name is made up."""

from django.contrib.auth.models import User

from p300.errors import InputError
from studyserver.access.audit.services import audit_record
from studyserver.access.staff.models import Role
from studyserver.access.staff.services import member_add
from studyserver.access.studies.models import Study
from studyserver.commands.demo.subjects import DemoSubject
from studyserver.planning.subjects.documents import consent_document_create
from studyserver.planning.subjects.models import ConsentDocument, Subject
from studyserver.planning.subjects.selectors import consent_documents_in_force
from studyserver.planning.subjects.services import (
    consent_record,
    contact_save,
    screening_record,
    subject_create,
)

ACTOR = "oddball-server demo"
SIMULATED_CONSENT = (
    "Example consent for simulated subjects",
    "This is an example, and nobody has signed it. No ethics committee has seen it.\n\n"
    "You will wear an EEG cap and spell two words with four spellers, by counting flashes. "
    "After each speller we ask how tiring and how hard it was.\n\n"
    "The screen flashes, so do not take part if you have photosensitive epilepsy.\n\n"
    "Your EEG is stored under a code, apart from your name. You may stop at any time without "
    "a reason, and have your data erased.",
)
REPLAY_CONSENT = (
    "Replayed recordings",
    "These are replayed recordings, and nobody takes part in this demo. This entry lets the "
    "replay start. It is not the consent of the people who were recorded: the terms of the "
    "original recordings apply.",
)


def staff_appoint(*, study: Study) -> None:
    """Add one member in each role. They have no password until an administrator sets one."""
    for role in Role:
        name = f"demo-{role}"
        if not User.objects.filter(username=name).exists():
            user = User.objects.create_user(name)
            member_add(study=study, user=user, role=role, sees_names=role == Role.COORDINATOR)
            audit_record(study=study, actor=ACTOR, what=f"Added {name} as {role}.")


def subject_enrol(*, study: Study, wanted: DemoSubject) -> Subject:
    """Find or add the subject. What a user has since recorded about them stays as it is."""
    subject = study.subjects.filter(code=wanted.code).first() or subject_create(
        study=study, code=wanted.code, simulated=wanted.simulated
    )
    if subject.simulated != wanted.simulated:
        raise InputError(
            f"{wanted.code} cannot name both a simulated subject and a person. "
            "Rename the folder, or set ODDBALL_DATA_DIR to another folder."
        )
    if subject.withdrawn_at or subject.consents.exists():
        return subject
    if wanted.simulated:
        contact_save(
            subject=subject,
            name=f"Fictional Person {subject.code[-1]}",
            email=f"{subject.code.lower()}@example.org",
        )
        screening_record(
            subject=subject,
            photosensitive_epilepsy=False,
            sees_clearly=True,
            used_bci=False,
            actor=ACTOR,
        )
    document = _document(study, *(SIMULATED_CONSENT if wanted.simulated else REPLAY_CONSENT))
    consent_record(subject=subject, document=document, actor=ACTOR)
    audit_record(study=study, actor=ACTOR, what=f"Added {subject}, and recorded consent.")
    return subject


def _document(study: Study, title: str, text: str) -> ConsentDocument:
    same = (each for each in consent_documents_in_force(study) if each.text == text)
    return next(same, None) or consent_document_create(study=study, title=title, text=text)

"""Plans what a roster would change in a study, and applies that plan."""

from dataclasses import dataclass, field
from typing import Any, Literal

from django.db import transaction
from django.db.models import Exists, OuterRef
from django.utils.crypto import get_random_string

from studyserver.access.studies.models import Study
from studyserver.planning.sessions.models import Session
from studyserver.planning.subjects.models import Contact, Screening, Subject
from studyserver.planning.subjects.selectors import subjects_with_readiness
from studyserver.planning.subjects.services import (
    CODE_DIGITS,
    CODE_LETTERS,
    contact_save,
    screening_record,
    subject_set_pilot,
)
from studyserver.planning.table_imports.matching import (
    AmbiguousMatchError,
    KnownPerson,
    PersonIndex,
    identifiers_of,
)
from studyserver.planning.table_imports.people import COLUMNS, Person

_ANSWERS = {True: Screening.Answer.YES, False: Screening.Answer.NO}


@dataclass(frozen=True)
class Step:
    """What happens to one row. changes: keys of COLUMNS. causes: why it is skipped."""

    person: Person
    action: Literal["add", "update", "leave", "skip"]
    subject: Subject | None = None
    changes: list[str] = field(default_factory=list)
    causes: list[str] = field(default_factory=list)

    @property
    def changed(self) -> str:
        return ", ".join(COLUMNS[column] for column in self.changes)


def roster_plan(*, study: Study, people: list[Person]) -> list[Step]:
    index = PersonIndex()
    subjects = (
        subjects_with_readiness(study)
        .annotate(scheduled=Exists(Session.objects.filter(subject=OuterRef("pk"))))
        .select_related("contact")
    )
    for subject in subjects:
        index.add(KnownPerson(identifiers_of(subject.code, _contact(subject)), subject))
    return [_step(person, index) for person in people]


@transaction.atomic
def roster_apply(*, study: Study, steps: list[Step], actor: object) -> None:
    """Add and update subjects as planned.

    The caller must plan and apply under one lock on the study, or two clicks would both add
    everyone.
    """
    _add_all(study, [step.person for step in steps if step.action == "add"], actor)
    for step in steps:
        if step.action == "update" and step.subject:
            _update(step.subject, step.person, step.changes, actor)


def _contact(subject: Subject) -> dict[str, Any]:
    return vars(subject.contact) if hasattr(subject, "contact") else {}


def _step(person: Person, index: PersonIndex) -> Step:
    if person.problems:
        return Step(person, "skip", causes=person.problems)
    try:
        known = index.find(person)
    except AmbiguousMatchError as doubt:
        return Step(person, "skip", causes=[str(doubt)])
    if known is None:
        index.add(KnownPerson(identifiers_of(person.code, person.contact), row=person.row))
        return Step(person, "add")
    if known.row or known.subject is None:
        return Step(person, "skip", causes=[f"It is the same person as row {known.row}."])
    known.row = person.row
    changes = _changes(known.subject, person)
    if cause := _obstacle(known.subject, changes):
        return Step(person, "skip", known.subject, causes=[cause])
    return Step(person, "update" if changes else "leave", known.subject, changes)


def _changes(subject: Subject, person: Person) -> list[str]:
    stored = _contact(subject)
    changes = [name for name, value in person.contact.items() if stored.get(name) != value]
    if person.pilot not in (None, subject.pilot):
        changes.append("pilot")
    if person.epilepsy is not None and _ANSWERS[person.epilepsy] != vars(subject)["epilepsy"]:
        changes.append("epilepsy")
    return changes


def _obstacle(subject: Subject, changes: list[str]) -> str:
    if subject.erased_at:
        return f"Subject {subject} was erased and is not brought back. Remove them from your file."
    if subject.withdrawn_at and changes:
        return f"Subject {subject} has withdrawn, so a roster no longer changes their details."
    if "epilepsy" in changes and vars(subject)["epilepsy"] == Screening.Answer.YES:
        return (
            f"Subject {subject} is on record with photosensitive epilepsy. "
            "Only a new screening on their own page can lift that."
        )
    if "pilot" in changes and vars(subject)["scheduled"]:
        return f"Subject {subject} has been scheduled, so whether they are a pilot is fixed."
    return ""


def _add_all(study: Study, people: list[Person], actor: object) -> None:
    """Add subjects in bulk, because stations wait to write while an import holds the database."""
    taken = {code.upper() for code in study.subjects.values_list("code", flat=True)}
    taken |= {person.code.upper() for person in people}
    subjects = Subject.objects.bulk_create(
        Subject(study=study, code=person.code or _free_code(taken), pilot=bool(person.pilot))
        for person in people
    )
    pairs = list(zip(subjects, people, strict=True))
    Contact.objects.bulk_create(
        Contact(subject=subject, **person.contact) for subject, person in pairs if person.contact
    )
    Screening.objects.bulk_create(
        Screening(
            subject=subject,
            photosensitive_epilepsy=_ANSWERS[person.epilepsy],
            recorded_by=str(actor)[:200],
        )
        for subject, person in pairs
        if person.epilepsy is not None
    )


def _free_code(taken: set[str]) -> str:
    while True:
        code = f"{get_random_string(3, CODE_LETTERS)}-{get_random_string(3, CODE_DIGITS)}"
        if code not in taken:
            taken.add(code)
            return code


def _update(subject: Subject, person: Person, changes: list[str], actor: object) -> None:
    if fields := {name: value for name, value in person.contact.items() if name in changes}:
        contact_save(subject=subject, **fields)
    if "pilot" in changes:
        subject_set_pilot(subject=subject, pilot=bool(person.pilot))
    if "epilepsy" in changes:
        screening_record(subject=subject, photosensitive_epilepsy=person.epilepsy, actor=actor)

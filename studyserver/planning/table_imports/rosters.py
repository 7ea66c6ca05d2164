"""Plans what a roster would change in a study, and applies that plan."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

from django.db import transaction
from django.db.models import Exists, OuterRef
from django.utils.crypto import get_random_string

from studyserver.access.studies.models import Study
from studyserver.planning.sessions.models import Session
from studyserver.planning.subjects.matching import KnownPeople
from studyserver.planning.subjects.models import Contact, Screening, Subject
from studyserver.planning.subjects.selectors import subjects_with_readiness, visits_to_come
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

_MAX_RESEMBLED = 5
_ANSWERS = {True: Screening.Answer.YES, False: Screening.Answer.NO}


@dataclass(frozen=True)
class Step:
    """What happens to one row.

    changes: keys of COLUMNS. causes: why it is skipped.
    resembles: subjects whom a new person may be. cancels: the visits that its "yes" cancels.
    repeats: the earlier row that holds the same person.
    """

    person: Person
    action: Literal["add", "update", "leave", "skip"]
    subject: Subject | None = None
    changes: list[str] = field(default_factory=list)
    causes: list[str] = field(default_factory=list)
    resembles: list[Subject] = field(default_factory=list)
    cancels: list[Session] = field(default_factory=list)
    repeats: int = 0

    @property
    def loses_a_yes(self) -> bool:
        """Whether it is skipped, though it may be the only word of someone's epilepsy."""
        on_record = self.subject and vars(self.subject)["epilepsy"] == Screening.Answer.YES
        return self.action == "skip" and bool(self.person.epilepsy) and not on_record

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
    steps = _without_contradictions([_step(person, index) for person in people])
    known = KnownPeople(study)
    by_id: dict[int, Subject] = {subject.pk: subject for subject in subjects}

    def with_resemblance(step: Step) -> Step:
        alike = [by_id[one.pk] for one in known.alike(step.person.contact) if one.pk in by_id]
        alike.sort(key=lambda subject: vars(subject)["epilepsy"] != Screening.Answer.YES)
        return replace(step, resembles=alike[:_MAX_RESEMBLED])

    return [with_resemblance(step) if step.action == "add" else step for step in steps]


@transaction.atomic
def roster_apply(*, study: Study, steps: list[Step], actor: object) -> list[Subject]:
    """Add and update subjects as planned, and return the new ones.

    The caller must plan and apply under one lock on the study, or two clicks would both add
    everyone.
    """
    added = _add_all(study, [step.person for step in steps if step.action == "add"], actor)
    for step in steps:
        if step.action == "update" and step.subject:
            _update(step.subject, step.person, step.changes, actor)
    return added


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
        return Step(
            person, "skip", causes=[f"It is the same person as row {known.row}."], repeats=known.row
        )
    known.row = person.row
    changes = _changes(known.subject, person)
    if cause := _obstacle(known.subject, changes):
        return Step(person, "skip", known.subject, causes=[cause])
    bars = "epilepsy" in changes and person.epilepsy
    cancels = list(visits_to_come(known.subject).order_by("visit")) if bars else []
    return Step(person, "update" if changes else "leave", known.subject, changes, cancels=cancels)


def _without_contradictions(steps: list[Step]) -> list[Step]:
    """Skip a row that does not say yes to epilepsy, if a later one for the same person does."""
    yes = {step.repeats: step.person.row for step in steps if step.person.epilepsy}
    cause = "Row {} is the same person, and says yes to epilepsy. Keep one of the two."
    return [
        Step(step.person, "skip", step.subject, causes=[cause.format(yes[step.person.row])])
        if step.person.row in yes and not step.person.epilepsy
        else step
        for step in steps
    ]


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


def _add_all(study: Study, people: list[Person], actor: object) -> list[Subject]:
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
    return subjects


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

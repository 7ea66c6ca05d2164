"""Matches a roster's rows to subjects.

An unsure match is refused: a wrong one overwrites a person.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from studyserver.planning.subjects.models import Subject
from studyserver.planning.table_imports.people import Person
from studyserver.planning.table_imports.tables import plain

_DETAILS = {"email", "phone", "date_of_birth"}
_MAX_ALIKE = 100


class DoubtError(ValueError):
    """The row may or may not be someone already known."""


@dataclass(eq=False)
class Known:
    """A subject, or someone whom an earlier row adds. `row` is the row that has matched them."""

    marks: dict[str, str]
    subject: Subject | None = None
    row: int = 0

    def __str__(self) -> str:
        return f"subject {self.subject.code}" if self.subject else f"row {self.row}"


def marks_of(code: str, contact: dict[str, Any]) -> dict[str, str]:
    """What someone is known by, in a form that case, accents and word order do not change."""
    words = contact.get("name", "").replace(",", " ").split()
    marks = {
        "code": code.casefold(),
        "external_id": contact.get("external_id", "").casefold(),
        "name": " ".join(sorted(plain(word) or word for word in words)),
        "email": contact.get("email", "").casefold(),
        "phone": plain(contact.get("phone", "")).lstrip("0"),
        "date_of_birth": str(contact.get("date_of_birth") or ""),
    }
    return {kind: mark for kind, mark in marks.items() if mark}


class Directory:
    def __init__(self) -> None:
        self._by_mark: dict[tuple[str, str], list[Known]] = defaultdict(list)

    def add(self, known: Known) -> None:
        for mark in known.marks.items():
            self._by_mark[mark].append(known)

    def find(self, person: Person) -> Known | None:
        marks = marks_of(person.code, person.contact)
        if keyed := self._by_key(marks):
            agree, differ = _compare(marks, keyed.marks)
            if "name" in differ and not agree & _DETAILS:
                raise DoubtError(f"Its code or ID belongs to {keyed}, who has another name.")
            if "code" in differ:
                raise DoubtError(f"Its ID belongs to {keyed}, who has another code.")
            return keyed
        alike = dict.fromkeys(
            known for kind in ("name", "email") for known in self._with(kind, marks.get(kind))
        )
        verdicts = {known: _is_same(marks, known.marks) for known in alike}
        same = [known for known, verdict in verdicts.items() if verdict]
        if len(same) == 1:
            return same[0]
        if doubtful := same or [known for known, verdict in verdicts.items() if verdict is None]:
            raise DoubtError(
                f"This may be the same person as {doubtful[0]}. If so, give both the same code. "
                "If not, give the row a new code, or a different date of birth or ID."
            )
        return None

    def _with(self, kind: str, mark: str | None) -> list[Known]:
        # A placeholder shared by thousands of rows must not make the search quadratic.
        return self._by_mark.get((kind, mark or ""), [])[:_MAX_ALIKE]

    def _by_key(self, marks: dict[str, str]) -> Known | None:
        external_id = marks.get("external_id")
        found = self._with("code", marks.get("code")) or self._with("external_id", external_id)
        if not found and "code" not in marks:  # "Subject ID" often heads the study's own codes.
            found = self._with("code", external_id)
        if len(found) > 1:
            raise DoubtError(f"Its code or ID fits both {found[0]} and {found[1]}.")
        return found[0] if found else None


def _compare(ours: dict[str, str], theirs: dict[str, str]) -> tuple[set[str], set[str]]:
    shared = ours.keys() & theirs.keys()
    agree = {kind for kind in shared if ours[kind] == theirs[kind]}
    return agree, shared - agree


def _is_same(ours: dict[str, str], theirs: dict[str, str]) -> bool | None:
    """Whether two who share a name or an e-mail, but no code or ID, are one person.

    None if unsure.
    """
    agree, differ = _compare(ours, theirs)
    confirmed = "name" in agree and bool(agree & _DETAILS)
    if "code" in ours or "external_id" in differ:
        return None if confirmed else False
    if confirmed or not differ:
        return True
    return False if "date_of_birth" in differ else None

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


class AmbiguousMatchError(ValueError):
    """The row may or may not be someone already known."""


@dataclass(eq=False)
class KnownPerson:
    """A subject, or someone whom an earlier row adds. `row` is the row that has matched them."""

    identifiers: dict[str, str]
    subject: Subject | None = None
    row: int = 0

    def __str__(self) -> str:
        return f"subject {self.subject.code}" if self.subject else f"row {self.row}"


def identifiers_of(code: str, contact: dict[str, Any]) -> dict[str, str]:
    """What someone is known by, in a form that case, accents and word order do not change."""
    words = contact.get("name", "").replace(",", " ").split()
    identifiers = {
        "code": code.casefold(),
        "external_id": contact.get("external_id", "").casefold(),
        "name": " ".join(sorted(plain(word) or word for word in words)),
        "email": contact.get("email", "").casefold(),
        "phone": plain(contact.get("phone", "")).lstrip("0"),
        "date_of_birth": str(contact.get("date_of_birth") or ""),
    }
    return {kind: identifier for kind, identifier in identifiers.items() if identifier}


class PersonIndex:
    def __init__(self) -> None:
        self._by_identifier: dict[tuple[str, str], list[KnownPerson]] = defaultdict(list)

    def add(self, known: KnownPerson) -> None:
        for identifier in known.identifiers.items():
            self._by_identifier[identifier].append(known)

    def find(self, person: Person) -> KnownPerson | None:
        identifiers = identifiers_of(person.code, person.contact)
        if keyed := self._by_key(identifiers):
            agree, differ = _compare(identifiers, keyed.identifiers)
            if "name" in differ and not agree & _DETAILS:
                raise AmbiguousMatchError(
                    f"Its code or ID belongs to {keyed}, who has another name."
                )
            if "code" in differ:
                raise AmbiguousMatchError(f"Its ID belongs to {keyed}, who has another code.")
            return keyed
        alike = dict.fromkeys(
            known for kind in ("name", "email") for known in self._with(kind, identifiers.get(kind))
        )
        verdicts = {known: _is_same(identifiers, known.identifiers) for known in alike}
        same = [known for known, verdict in verdicts.items() if verdict]
        if len(same) == 1:
            return same[0]
        if doubtful := same or [known for known, verdict in verdicts.items() if verdict is None]:
            raise AmbiguousMatchError(
                f"This may be the same person as {doubtful[0]}. If so, give both the same code. "
                "If not, give the row a new code, or a different date of birth or ID."
            )
        return None

    def _with(self, kind: str, identifier: str | None) -> list[KnownPerson]:
        # A placeholder shared by thousands of rows must not make the search quadratic.
        return self._by_identifier.get((kind, identifier or ""), [])[:_MAX_ALIKE]

    def _by_key(self, identifiers: dict[str, str]) -> KnownPerson | None:
        external_id = identifiers.get("external_id")
        found = self._with("code", identifiers.get("code")) or self._with(
            "external_id", external_id
        )
        if (
            not found and "code" not in identifiers
        ):  # "Subject ID" often heads the study's own codes.
            found = self._with("code", external_id)
        if len(found) > 1:
            raise AmbiguousMatchError(f"Its code or ID fits both {found[0]} and {found[1]}.")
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

"""Finds the subjects whom a new person may be, by name, e-mail or date of birth."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from studyserver.access.studies.models import Study
from studyserver.planning.subjects.models import Contact, Subject

FIELDS = {"name": "name", "email": "e-mail", "date_of_birth": "date of birth"}

# Unicode does not take these apart into a letter and an accent.
_STROKED = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "\u0131": "i", "æ": "ae", "œ": "oe"})
_SPELLED_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})


def folded(text: str) -> str:
    """Text in lower case, and without accents."""
    parts = unicodedata.normalize("NFKD", text.casefold()).translate(_STROKED)
    return "".join(part for part in parts if not unicodedata.combining(part))


class KnownPeople:
    """A study's contacts, read once, so that a whole roster can be looked up in them."""

    def __init__(self, study: Study) -> None:
        self._by_key: dict[tuple[str, str], list[Subject]] = defaultdict(list)
        contacts = Contact.objects.filter(subject__study=study).select_related("subject")
        for contact in contacts.order_by("subject__code"):
            for key in _keys(vars(contact)):
                self._by_key[key].append(contact.subject)

    def alike(self, contact: Mapping[str, Any]) -> dict[Subject, list[str]]:
        """The subjects who share any of `FIELDS` with a contact, and which. The closest first."""
        shared: dict[Subject, list[str]] = defaultdict(list)
        for field, value in _keys(contact):
            for subject in self._by_key.get((field, value), ()):
                if field not in shared[subject]:
                    shared[subject].append(field)
        return dict(sorted(shared.items(), key=lambda item: -len(item[1])))


def _keys(contact: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each way to write a person's details that ignores case, accents, spacing and word order."""
    name = unicodedata.normalize("NFC", (contact.get("name") or "").casefold())
    for spelling in (name, name.translate(_SPELLED_OUT)):
        if words := re.findall(r"\w+", folded(spelling)):
            yield "name", "".join(words)
            yield "name", "".join(sorted(words))
    if email := "".join(folded(contact.get("email") or "").split()):
        yield "email", email
    if born := contact.get("date_of_birth"):
        yield "date_of_birth", str(born)

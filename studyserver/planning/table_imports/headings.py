"""What a roster's headings stand for. The capped reader loads this, so it imports no model."""

import re

from studyserver.planning.table_imports import words
from studyserver.planning.table_imports.tables import plain

COLUMNS = {
    "code": "Code",
    "external_id": "ID in your own records",
    "name": "Name",
    "first_name": "First name",
    "last_name": "Last name",
    "email": "E-mail",
    "phone": "Phone",
    "date_of_birth": "Date of birth",
    "pilot": "Pilot",
    "epilepsy": "Photosensitive epilepsy",
    "notes": "Notes",
}
_HEADINGS = {
    plain(heading): column
    for column, label in COLUMNS.items()
    for heading in (label, *words.HEADINGS[column].split())
}
_AROUND_EPILEPSY = set(map(plain, words.AROUND_EPILEPSY.split()))
_EPILEPSY_STEMS = tuple(map(plain, words.EPILEPSY_STEMS.split()))
_WHOSE = re.compile(
    r"^((subject|participant|volunteer|patient)s?|proband(en|in)?|teilnehmer(in)?|vpn?)"
    r"|(du|del|des)(participante?|sujet|sujeto|probanden|teilnehmers)$"
)
_HINT = re.compile(r"\([^()]*\)|\[[^][]*\]|\b(yes|y|ja|j|oui|o|s[ií]?) ?/ ?(no|n|nein|non)\b", re.I)


def recognise(heading: str) -> str:
    bare = _HINT.sub("", heading[:200])
    key = plain(bare)
    if column := _HEADINGS.get(key) or _HEADINGS.get(_WHOSE.sub("", key)):
        return column
    if not mentions_epilepsy(key):
        return ""
    telling = {plain(word) for word in re.findall(r"[^\W_]+", bare)} - _AROUND_EPILEPSY
    is_question = {_HEADINGS.get(word) for word in telling} == {"epilepsy"}
    return "epilepsy" if is_question or key == "hasphotosensitiveepilepsy" else ""


def mentions_epilepsy(heading: str) -> bool:
    """Whether a heading is about epilepsy, though a yes under it may mean the opposite."""
    key = plain(heading)
    return any(stem in key for stem in _EPILEPSY_STEMS)

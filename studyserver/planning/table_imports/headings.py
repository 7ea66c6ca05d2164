"""What a roster's headings stand for. The capped reader loads this, so it imports no model."""

import re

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
_OTHER_HEADINGS = {
    "code": "pseudonym studycode",
    "external_id": "id recordid studyid externalid studentid studentnumber",
    "name": "fullname nombre nomcomplet",
    "first_name": "first namefirst givenname givennames forename fname vorname prenom",
    "last_name": "last namelast surname familyname lname nachname nom apellidos",
    "email": "emailaddress mail emailadresse courriel correo",
    "phone": "phonenumber phoneno telephone telephonenumber tel mobile mobilephone mobilenumber "
    "cell cellphone telefon telefono",
    "date_of_birth": "dob birthdate birthday born geburtsdatum datedenaissance fechadenacimiento",
    "pilot": "ispilot pilotsubject",
    "epilepsy": "epilepsy photosensitive photosensitivity hasphotosensitiveepilepsy",
    "notes": "note comment comments remarks",
}
_HEADINGS = {
    heading: column
    for column, label in COLUMNS.items()
    for heading in (plain(label), *_OTHER_HEADINGS[column].split())
}
_WHOSE = re.compile(r"^(subject|participant|volunteer|patient)s?")
_HINT = re.compile(r"\([^()]*\)|\[[^][]*\]")


def recognise(heading: str) -> str:
    key = plain(_HINT.sub("", heading[:200]))
    return _HEADINGS.get(key) or _HEADINGS.get(_WHOSE.sub("", key), "")

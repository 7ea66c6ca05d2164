"""One field of a REDCap data dictionary as a question, or the reason why it cannot be one."""

import re
from typing import Any

from pydantic import ValidationError

from p300.errors import InputError, explain
from p300.questionnaires.items import ChoiceItem, Item, NumberItem, Option, ScaleItem, TextItem
from studyserver.planning.table_imports.markup import plain_text

Field = dict[str, str]

_FIXED_CHOICES = {"yesno": "1, Yes | 0, No", "truefalse": "1, True | 0, False"}
_NOT_ASKED = {
    "calc": "It is calculated, not asked.",
    "file": "It takes a file or a signature.",
    "sql": "Its choices come from a query in REDCap's database.",
    "descriptive": "It shows text or a picture and asks nothing.",
}
_IDENTIFYING_FORMAT = re.compile(r"email|phone|zipcode|postalcode|ssn|mrn")
_IDENTIFYING_WORDS = re.compile(
    r"\b(dob|date of birth|birth ?(date|day)|(first|last|full|middle|given|family|maiden|your"
    r"|participant|patient|subject)('?s)? ?name|name (first|last)|surname|initials|e ?mail"
    r"|(tele)?phone (number|no)|telephone|(home|street|postal|mailing|your) address"
    r"|post(al)? ?code|zip|ssn|social security|mrn|medical record number|passport|nhs number)\b"
    r"|^(name|phone|mobile|address)\W*\d*$"
)
_OPENING_TAGS = re.compile(r"^(\s*<[A-Za-z][^<>]*>)+")
_CODE = re.compile(r"\s*[\w.-]+\s*,")
_NUMERIC_CODE = re.compile(r"\s*-?\d+(\.\d+)?\s*,")
_BEHAVIOUR = re.compile(r"@(HIDDEN(-SURVEY)?|CALCTEXT|CALCDATE|READONLY(-SURVEY)?)(?![\w-])")


def question(field: Field, *, heading: str = "", stem: str = "") -> Item:
    """Turn a field into a question, or raise InputError with the reason why it cannot be one.

    heading: the section header to show with it. stem: the question of its matrix.
    """
    kind = field["type"]
    _check_askable(field, kind)
    shared = {
        "name": field["name"],
        "text": plain_text(field["label"]),
        "help": " ".join(filter(None, [heading, plain_text(field["note"])])),
        "required": _is_ticked(field["required"]),
    }
    if not shared["text"]:
        raise InputError("It has no label.")
    if stem:
        shared["text"] = f"{stem}\n{shared['text']}"
    try:
        return _item(field, kind, shared)
    except ValidationError as error:
        raise InputError(f"It is not a valid question: {explain(error)}.") from error


def _is_ticked(cell: str) -> bool:
    return cell.lower() in ("y", "yes", "true", "1", "x")


def _check_askable(field: Field, kind: str) -> None:
    if _is_ticked(field["identifier"]):
        raise InputError("It is marked as an identifier, and answers reach analysts.")
    if kind in _NOT_ASKED:
        raise InputError(_NOT_ASKED[kind])
    if kind in ("text", "notes") and _identifies(field):
        raise InputError(
            "It asks for something that identifies a person, and answers reach analysts."
        )
    if field["branching"]:
        raise InputError("It has branching logic, and here everyone is asked every question.")
    if tag := _BEHAVIOUR.search(field["annotation"]):
        raise InputError(f"It is tagged {tag[0]}, so a subject does not fill it in.")


def _identifies(field: Field) -> bool:
    validation = field["validation"].lower()
    if validation.startswith(("integer", "number")):  # "How many e-mails a day?" names nobody.
        wordings = [field["name"]]
    else:
        wordings = [field["name"], plain_text(field["label"])]
    return bool(_IDENTIFYING_FORMAT.match(validation)) or any(
        _IDENTIFYING_WORDS.search(re.sub("[_-]", " ", wording.lower())) for wording in wordings
    )


def _item(field: Field, kind: str, shared: dict[str, Any]) -> Item:
    validation = field["validation"].lower()
    if kind in ("radio", "dropdown", "checkbox", *_FIXED_CHOICES):
        options = _options(_FIXED_CHOICES.get(kind, field["choices"]))
        return ChoiceItem(**shared, options=options, several=kind == "checkbox")
    if kind == "slider":
        return _slider(field, shared)
    if kind not in ("text", "notes"):
        raise InputError(f"“{kind[:40]}” is not a type of field that can be asked here.")
    if field["choices"] and kind == "text":
        raise InputError("Its answers are looked up in an outside list.")
    if kind == "notes" or validation in ("", "alpha_only"):
        return TextItem(**shared)
    if validation.startswith(("date", "time")):
        raise InputError("It asks for a date or a time, and there is no such kind of question.")
    if validation.startswith(("int", "number", "float")):
        low, high = _limit(field["min"]), _limit(field["max"])
        return NumberItem(**shared, low=low, high=high, whole=validation.startswith("int"))
    raise InputError(
        f"It wants an answer in the format {validation[:40]}, which cannot be checked."
    )


def _options(choices: str) -> tuple[Option, ...]:
    choices = choices.replace("\\n", "\n")
    separator = "|" if "|" in choices else "\n"
    parts = [_OPENING_TAGS.sub("", part) for part in choices.split(separator) if part.strip()]
    if not parts:
        raise InputError("It lists no choices.")
    if not _have_codes(parts):
        labels = [plain_text(part) or part.strip() for part in parts]
        return tuple(Option(value=label[:200].strip(), label=label) for label in labels)
    coded: list[str] = []
    all_coded = all("," in part for part in parts) and not _NUMERIC_CODE.match(parts[0])
    for part in parts:
        if all_coded or _CODE.match(part):
            coded.append(part)
        else:  # The separator stood inside a label.
            coded[-1] += separator + part
    pairs = (part.split(",", 1) for part in coded)
    return tuple(
        Option(value=value.strip(), label=plain_text(label) or value.strip())
        for value, label in pairs
    )


def _have_codes(parts: list[str]) -> bool:
    """Whether choices are written like "1, Yes". In "Yes, often | No", a label has a comma."""
    if _NUMERIC_CODE.match(parts[0]):
        return True
    codes = [part.partition(",")[0].strip() for part in parts if "," in part]
    if len(set(codes)) < len(codes):
        return False
    return len(codes) == len(parts) or (len(codes) > len(parts) / 2 and bool(_CODE.match(parts[0])))


def _slider(field: Field, shared: dict[str, Any]) -> ScaleItem:
    labels = [plain_text(label) for label in field["choices"].split("|")]
    if len(labels) == 3 and labels[1]:
        shared = shared | {"help": f"{shared['help']} The middle means: {labels[1]}".strip()}
    low, high = _limit(field["min"]), _limit(field["max"])
    ends = {
        "low": 0 if low is None else low,
        "high": 100 if high is None else high,
        "low_label": labels[0],
        "high_label": labels[-1] if len(labels) > 1 else "",
    }
    return ScaleItem.model_validate(shared | ends)


def _limit(cell: str) -> float | None:
    if not cell:
        return None
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell):
        raise InputError(f"Its limit {cell} can be read in two ways. Write it without a comma.")
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        raise InputError(f"Its limit “{cell[:40]}” is not a number.") from None

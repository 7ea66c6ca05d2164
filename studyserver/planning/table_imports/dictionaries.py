"""A REDCap data dictionary as questionnaires, one for each of its forms."""

import re
from dataclasses import dataclass, field

from django.utils.text import slugify

from p300.errors import InputError
from p300.questionnaires.items import Item
from p300.questionnaires.schema import MAX_ITEMS, Questionnaire
from studyserver.planning.table_imports.fields import Field, question
from studyserver.planning.table_imports.markup import plain_text
from studyserver.planning.table_imports.tables import Table, plain

# The start of each heading, as REDCap's pages and as its API write it.
_COLUMNS = {
    "name": ("variablefieldname", "fieldname", "variablename"),
    "form": ("formname",),
    "section": ("sectionheader",),
    "type": ("fieldtype",),
    "label": ("fieldlabel",),
    "choices": ("choices", "selectchoices"),
    "note": ("fieldnote",),
    "validation": ("textvalidationtype",),
    "min": ("textvalidationmin",),
    "max": ("textvalidationmax",),
    "identifier": ("identifier",),
    "branching": ("branchinglogic",),
    "required": ("requiredfield",),
    "annotation": ("fieldannotation",),
    "matrix": ("matrixgroupname", "gridname"),
}
_NEEDED = {
    "name": "Variable / Field Name",
    "form": "Form Name",
    "type": "Field Type",
    "label": "Field Label",
}
_PIPED = re.compile(r"\[(\w+)[^][]{0,20}\]")
_RECORD_ID = re.compile(r"(\b|_|record|study|subject|participant)(id|record)\b", re.IGNORECASE)
_MAX_INTRODUCTION_CHARS = 5000
_MAX_STEM_CHARS = 1500


@dataclass(frozen=True)
class Omission:
    row: int
    name: str
    reason: str


@dataclass
class Form:
    name: str
    title: str
    introduction: str = ""
    items: list[Item] = field(default_factory=list)
    omissions: list[Omission] = field(default_factory=list)

    @property
    def questionnaire(self) -> Questionnaire:
        """The form as a questionnaire. It must have items."""
        return Questionnaire(
            name=self.name,
            title=self.title,
            introduction=self.introduction,
            items=tuple(self.items),
        )


def recognise(heading: str) -> str:
    key = plain(heading)
    return next((column for column, starts in _COLUMNS.items() if key.startswith(starts)), "")


def read_dictionary(table: Table) -> list[Form]:
    columns = [recognise(heading) for heading in table.header.cells]
    if missing := [heading for column, heading in _NEEDED.items() if column not in columns]:
        raise InputError(
            f"This is not a REDCap data dictionary: it has no column “{missing[0]}”. "
            "In REDCap, download it from the page Data Dictionary."
        )
    fields = [_field(columns, row.cells) for row in table.rows]
    names = {found["name"] for found in fields}
    forms: dict[str, Form] = {}
    stems = _matrix_questions(fields)
    for row, found in zip(table.rows, fields, strict=True):
        form = _form(forms, found)
        try:
            if cause := table.overflow(row) or _conflict(
                form, found, names, first=found is fields[0]
            ):
                raise InputError(cause)
            _add_field(form, found, stems.get((found["form"], found["matrix"]), ""))
        except InputError as error:
            form.omissions.append(Omission(row.number, found["name"], str(error)))
    return list(forms.values())


def _field(columns: list[str], cells: list[str]) -> Field:
    # R writes an empty cell as NA.
    filled = {column: cell for column, cell in zip(columns, cells, strict=False) if cell != "NA"}
    return {column: filled.get(column, "") for column in _COLUMNS} | {
        "type": plain(filled.get("type", ""))
    }


def _form(forms: dict[str, Form], found: Field) -> Form:
    words = " ".join(found["form"].replace("_", " ").split())
    key = plain(words)
    if key not in forms:
        stem = slugify(words)[:55].strip("-") or "form"
        name, taken = stem, {form.name for form in forms.values()}
        if name in taken:
            name = f"{stem}-{len(forms) + 1}"
        forms[key] = Form(name, words[:200].capitalize() or "No form")
    return forms[key]


def _conflict(form: Form, found: Field, names: set[str], *, first: bool) -> str:
    """Why a field cannot join its form, given the other fields, or "" if it can."""
    if not found["form"] or not found["name"]:
        return "Its field name or form name is empty."
    if first and found["type"] == "text" and _RECORD_ID.search(f"{found['name']} {found['label']}"):
        return "It is REDCap's record ID. Here, answers are tied to the subject's code."
    if any(item.name == found["name"] for item in form.items):
        return "An earlier field has the same name."
    if len(form.items) >= MAX_ITEMS:
        return f"A questionnaire has at most {MAX_ITEMS} questions."
    if names & set(_PIPED.findall(found["label"])):
        return "Its label quotes the answer to another field."
    return ""


def _matrix_questions(fields: list[Field]) -> dict[tuple[str, str], str]:
    """The question of each matrix, by its form and group.

    REDCap keeps it as the first row's section header. Without one, a text just above stands in.
    """
    stems: dict[tuple[str, str], str] = {}
    for above, found in zip([None, *fields], fields, strict=False):
        if found["matrix"]:
            leads_in = above and above["type"] == "descriptive" and above["form"] == found["form"]
            stem = found["section"] or (above["label"] if above and leads_in else "")
            stems.setdefault((found["form"], found["matrix"]), plain_text(stem))
    return {group: stem for group, stem in stems.items() if len(stem) <= _MAX_STEM_CHARS}


def _add_field(form: Form, found: Field, stem: str) -> None:
    heading = plain_text(found["section"])
    heading = "" if heading == stem else heading
    opening = [heading]
    is_instruction = found["type"] == "descriptive" and not found["branching"]
    if is_instruction:
        opening.append(plain_text(found["label"]))
    introduction = " ".join(filter(None, [form.introduction, *opening]))
    at_top = not form.items and len(introduction) <= _MAX_INTRODUCTION_CHARS
    if not (at_top and is_instruction):
        form.items.append(question(found, heading="" if at_top else heading, stem=stem))
    if at_top:
        form.introduction = introduction

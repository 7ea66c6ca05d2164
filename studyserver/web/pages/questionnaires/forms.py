"""The questionnaire editor.

It needs no script: each button posts the draft and gets it back changed.
"""

import itertools
from collections.abc import Sequence
from typing import Any

from django import forms
from django.http import QueryDict
from django.utils.text import slugify
from pydantic import TypeAdapter, ValidationError

from p300.questionnaires.items import MAX_NUMBER, MAX_OPTIONS, MAX_POINTS, ChoiceItem, Item
from p300.questionnaires.schema import MAX_ITEMS, Questionnaire
from studyserver.web.site.fields import NumberField, WholeNumberField

_ITEM: TypeAdapter[Item] = TypeAdapter(Item)
_END = dict.fromkeys(
    ("required", "invalid", "min_value", "max_value"), "Give a whole number from -1000 to 1000."
)
_LIMIT: dict[str, Any] = {
    "required": False,
    "min_value": 1 - MAX_NUMBER,
    "max_value": MAX_NUMBER - 1,
    "error_messages": dict.fromkeys(("min_value", "max_value"), "Give at most 15 digits."),
}


class Lines(forms.CharField):
    def __init__(self, *, rows: int, **options: Any) -> None:
        super().__init__(widget=forms.Textarea({"rows": rows}), **options)

    def to_python(self, value: Any) -> str:
        return (super().to_python(value) or "").replace("\r\n", "\n")


class HeadForm(forms.Form):
    title = forms.CharField(max_length=200, error_messages={"required": "Give it a title."})
    introduction = Lines(rows=2, required=False, max_length=5000, help_text="Shown first.")


class ItemForm(forms.Form):
    kind: str
    heading: str
    main_field = "text"  # It is marked for a fault of the question as a whole.

    text = Lines(
        rows=2,
        label="Question",
        max_length=2000,
        error_messages={"required": "Write the question, or remove it."},
    )
    help = Lines(rows=1, label="A line beneath it", required=False, max_length=2000)
    name = forms.RegexField(
        r"^[A-Za-z][A-Za-z0-9_-]*$",
        label="Short name",
        max_length=100,
        required=False,
        help_text="Names its answers. Left empty, it is made for you.",
        error_messages={"invalid": "Begin with a letter, then use letters, digits, _ or -."},
    )
    required = forms.BooleanField(label="Must be answered", required=False, initial=True)

    def item(self, spare_name: str) -> Item | None:
        """The question, or None if the form has errors.

        The schema's errors are added to the form's.
        """
        if not self.is_valid():
            return None
        name = self.cleaned_data["name"] or spare_name
        try:
            return _ITEM.validate_python(self.cleaned_data | {"kind": self.kind, "name": name})
        except ValidationError as error:
            for problem in error.errors():
                field = next((str(part) for part in problem["loc"][1:2]), self.main_field)
                cause = problem["msg"].removeprefix("Value error, ")
                self.add_error(field, f"{cause[0].upper()}{cause[1:]}.")
            return None


class ScaleForm(ItemForm):
    kind, heading = "scale", "Scale"

    low = WholeNumberField(
        label="From", initial=1, min_value=-1000, max_value=1000, error_messages=_END
    )
    low_label = forms.CharField(label="Words for the low end", required=False, max_length=200)
    high = WholeNumberField(
        label="To", initial=10, min_value=-1000, max_value=1000, error_messages=_END
    )
    high_label = forms.CharField(label="Words for the high end", required=False, max_length=200)

    def clean_high(self) -> int:
        low, high = self.cleaned_data.get("low"), int(self.cleaned_data["high"])
        if low is not None and not low < high < low + MAX_POINTS:
            raise forms.ValidationError(
                f"A scale goes from low to high, in at most {MAX_POINTS} points. "
                f"Give a number from {low + 1} to {low + MAX_POINTS - 1}."
            )
        return high


class ChoiceForm(ItemForm):
    kind, heading, main_field = "choice", "Choice", "options"

    options = Lines(
        rows=4, help_text="One to a line. To store a code, put it first, like this: 1 | Never"
    )
    several = forms.BooleanField(label="Several may be chosen", required=False)

    def clean_options(self) -> list[dict[str, str]]:
        options: list[dict[str, str]] = []
        for number, line in enumerate(self.cleaned_data["options"].split("\n"), start=1):
            parts = [part.strip() for part in line.split("|", 1)]
            value, label = parts[0], parts[-1]
            if not (value or label):
                continue
            if cause := _option_fault(value, label):
                raise forms.ValidationError(f"Line {number} {cause}.")
            options.append({"value": value, "label": label})
        if not 1 <= len(options) <= MAX_OPTIONS:
            raise forms.ValidationError(f"Give from 1 to {MAX_OPTIONS} options, one to a line.")
        return options


class NumberForm(ItemForm):
    kind, heading, main_field = "number", "Number", "high"

    low = NumberField(label="At least", **_LIMIT)
    high = NumberField(label="At most", **_LIMIT)
    unit = forms.CharField(required=False, max_length=200)
    whole = forms.BooleanField(label="Whole numbers only", required=False)


class TextForm(ItemForm):
    kind, heading = "text", "Text"


KINDS: dict[str, type[ItemForm]] = {
    form.kind: form for form in (ScaleForm, ChoiceForm, NumberForm, TextForm)
}


class Editor:
    def __init__(self, head: HeadForm, items: list[ItemForm]) -> None:
        self.head, self.items = head, items
        self.problem = ""

    @classmethod
    def of(cls, questionnaire: Questionnaire | None) -> "Editor":
        if questionnaire is None:
            return cls._drafted({}, [])
        drafts = [(item.kind, _initial(item)) for item in questionnaire.items]
        return cls._drafted(questionnaire.model_dump(include=set(HeadForm.base_fields)), drafts)

    @classmethod
    def posted(cls, data: QueryDict) -> "Editor":
        kinds = [kind for kind in data.getlist("kind") if kind in KINDS][:MAX_ITEMS]
        items = [KINDS[kind](data, prefix=str(place)) for place, kind in enumerate(kinds)]
        return cls(HeadForm(data), items)

    def rearranged(self, action: str) -> "Editor":
        """The editor after one button's action.

        action: "add KIND", or "up", "down" or "remove" and a question's place from 0.
        """
        drafts = [(form.kind, _typed(form)) for form in self.items]
        verb, _, what = action.partition(" ")
        place = {str(place): place for place in range(len(drafts))}.get(what)
        focus = None
        if verb == "add" and what in KINDS and len(drafts) < MAX_ITEMS:
            focus = len(drafts)
            drafts.append((what, {}))
        elif verb == "remove" and place is not None:
            del drafts[place]
            focus = min(place, len(drafts) - 1)
        elif verb in ("up", "down") and place is not None:
            focus = max(place - 1, 0) if verb == "up" else min(place + 1, len(drafts) - 1)
            drafts.insert(focus, drafts.pop(place))
        return self._drafted(_typed(self.head), drafts, focus)

    def questionnaire(self, name: str) -> Questionnaire | None:
        """The questionnaire, or None if anything needs mending.

        `problem` and the forms then say what.
        """
        typed = {form["name"].value() for form in self.items}
        spare = (each for number in itertools.count(1) if (each := f"q{number}") not in typed)
        items: dict[str, Item] = {}
        for form in self.items:
            if (item := form.item(next(spare))) is None:
                continue
            if items.setdefault(item.name, item) is not item:
                form.add_error("name", "An earlier question has the same short name.")
        if not self.items:
            self.problem = "Nothing is saved yet: add at least one question."
        elif not self.head.is_valid() or len(items) < len(self.items):
            self.problem = "Nothing is saved yet: mend what is marked below."
            wrong = (field for form in (self.head, *self.items) for field in form if field.errors)
            next(wrong).field.widget.attrs["autofocus"] = True
        else:
            return Questionnaire(name=name, items=tuple(items.values()), **self.head.cleaned_data)
        return None

    def free_name(self, taken: set[str]) -> str:
        """A name made from the title, so that a new questionnaire is no version of another."""
        stem = slugify(self.head["title"].value() or "").replace("_", "-")[:50].strip("-")
        stem = stem or "questionnaire"
        names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        return next(name for name in names if name not in taken)

    @classmethod
    def _drafted(
        cls,
        head: dict[str, Any],
        drafts: Sequence[tuple[str, dict[str, Any]]],
        focus: int | None = None,
    ) -> "Editor":
        items = [
            KINDS[kind](initial=initial, prefix=str(place))
            for place, (kind, initial) in enumerate(drafts)
        ]
        if items and focus is not None:
            items[focus].fields["text"].widget.attrs["autofocus"] = True
        return cls(HeadForm(initial=head), items)


def _option_fault(value: str, label: str) -> str:
    if not (value and label):
        return "needs a code before the bar and words after it, like this: 1 | Never"
    if len(label) > 2000:
        return "is longer than 2,000 characters"
    if len(value) > 200:
        return "is too long to be stored as it is. Put a short code first, like this: 1 | Never"
    return ""


def _typed(form: forms.Form) -> dict[str, Any]:
    return {field.name: field.value() for field in form}


def _initial(item: Item) -> dict[str, Any]:
    initial = {
        name: int(value) if isinstance(value, float) and value.is_integer() else value
        for name, value in item.model_dump().items()
    }
    if isinstance(item, ChoiceItem):
        lines = (
            option.label if option.value == option.label else f"{option.value} | {option.label}"
            for option in item.options
        )
        initial["options"] = "\n".join(line.replace("\n", " ") for line in lines)
    return initial

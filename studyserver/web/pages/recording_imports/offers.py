"""Fields for choosing among the channels and the marker codes of the recordings."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from django import forms

from studyserver.transfer.recording_imports.findings import Choices, Offer
from studyserver.web.site.forms import stamp_of

MAX_CODES = 1500  # Each has two fields, and a request may have 10,000.
LIGHTS, STARTS = "lights", "starts"
MEANINGS = [
    ("", "Leave it out"),
    (
        "A plain oddball",
        [("target", "Target"), ("non-target", "Non-target"), ("unknown", "Flash of unknown kind")],
    ),
    ("A speller", [(LIGHTS, "Lights these symbols"), (STARTS, "Starts a selection of")]),
]


@dataclass
class CodeRow:
    code: str
    count: int
    meaning: forms.BoundField
    symbols: forms.BoundField


@dataclass
class Origin:
    """A channel, column or stream with its codes. is_cut: it has more than the rows show."""

    name: str
    is_cut: bool
    rows: list[CodeRow] = field(default_factory=list)

    @property
    def n_markers(self) -> int:
        return sum(row.count for row in self.rows)

    @property
    def is_chosen(self) -> bool:
        return any(row.meaning.value() or row.symbols.errors for row in self.rows)


class OfferForm(forms.Form):
    """Fields are named after their codes, so an old copy of the page cannot mean other ones."""

    ticks_shown = forms.CharField(widget=forms.HiddenInput, required=False, initial="yes")

    def __init__(self, data: Any, offers: Sequence[Offer], earlier: Choices) -> None:
        super().__init__(data)
        self.reasons: dict[str, str] = {}
        for offer in offers:
            for name, reason in offer.channels.items():
                self.reasons[name] = self.reasons.get(name) or reason
        self.fields["ticked"] = forms.MultipleChoiceField(
            choices=[(stamp_of(name), name) for name in self.reasons],
            initial=[
                stamp_of(name)
                for name, reason in self.reasons.items()
                if (name in earlier.keep if reason else name not in earlier.drop)
            ],
            required=False,
            widget=forms.CheckboxSelectMultiple,
        )
        self.origins = self._add_codes(offers, earlier)

    def channel_boxes(self) -> dict[str, list[Any]]:
        """The tick boxes by why their channels are left out. Those under "" are kept."""
        boxes = defaultdict(list)
        for box, reason in zip(self["ticked"], self.reasons.values(), strict=True):
            boxes[reason].append(box)
        return dict(boxes)

    def clean(self) -> None:
        self.chosen = self._meanings() | self._ticks()

    def _add_codes(self, offers: Sequence[Offer], earlier: Choices) -> list[Origin]:
        counts: dict[str, Counter[str]] = defaultdict(Counter)
        cut = set()
        for offer in offers:
            for name, codes in offer.codes.items():
                counts[name].update(codes)
                cut |= {name} if offer.n_codes[name] > len(codes) else set()
        origins, room = [], MAX_CODES
        for name, found in counts.items():
            shown = sorted(dict(found.most_common(room)), key=_natural_order)
            room -= len(shown)
            origins.append(origin := Origin(name, name in cut or len(shown) < len(found)))
            meanings = earlier.meanings if name == earlier.meanings_from else {}
            for code in shown:
                fields = self._add_code(stamp_of([name, code]), code, *meanings.get(code, ("", "")))
                origin.rows.append(CodeRow(code, found[code], *fields))
        return origins

    def _add_code(
        self, key: str, code: str, meaning: str, symbols: str
    ) -> tuple[forms.BoundField, forms.BoundField]:
        self.fields[f"means-{key}"] = forms.ChoiceField(
            choices=MEANINGS,
            initial=meaning,
            required=False,
            widget=forms.Select({"aria-label": f"Meaning of {code}"}),
        )
        self.fields[f"symbols-{key}"] = forms.CharField(
            initial=symbols,
            required=False,
            max_length=1000,
            widget=forms.TextInput({"aria-label": f"Symbols of {code}", "placeholder": "A B C"}),
        )
        return self[f"means-{key}"], self[f"symbols-{key}"]

    def _meanings(self) -> dict[str, Any]:
        given: dict[str, dict[str, tuple[str, str]]] = defaultdict(dict)
        for origin in self.origins:
            for row in origin.rows:
                if meaning := self.cleaned_data.get(row.meaning.name):
                    given[origin.name][row.code] = meaning, self._symbols(row, meaning)
        if not given:
            return {}
        (name, meanings), *others = given.items()
        kinds = {meaning for meaning, _ in meanings.values()}
        if others:
            self.add_error(
                None, f"Codes have meanings in {' and '.join(given)}. Keep to one of them."
            )
        elif kinds == {STARTS}:
            self.add_error(None, "No code is a flash. Say which symbols each flash lights.")
        elif kinds & {LIGHTS, STARTS} and kinds - {LIGHTS, STARTS}:
            self.add_error(None, "The meanings mix a speller with a plain oddball. Keep to one.")
        return {"meanings": meanings, "meanings_from": name}

    def _symbols(self, row: CodeRow, meaning: str) -> str:
        symbols: str = self.cleaned_data.get(row.symbols.name, "")
        if meaning == LIGHTS and not symbols:
            self.add_error(row.symbols.name, "List the symbols, with spaces between them.")
        if meaning == STARTS and len(symbols.split()) > 1:
            self.add_error(row.symbols.name, "Give one target, or none if it is unknown.")
        return symbols if meaning in (LIGHTS, STARTS) else ""

    def _ticks(self) -> dict[str, Any]:
        if not (self.cleaned_data.get("ticks_shown") and self.reasons) or "ticked" in self.errors:
            return {}
        stamps = set(self.cleaned_data["ticked"])
        if not stamps:
            self.add_error("ticked", "Tick the channels that hold EEG.")
        ticked = {name for name in self.reasons if stamp_of(name) in stamps}
        usual = {name for name, reason in self.reasons.items() if not reason}
        return {"keep": sorted(ticked - usual), "drop": sorted(usual - ticked)}


def _natural_order(code: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(20), code.casefold())

"""The parts of a protocol that hold for all its stages."""

import re
from collections.abc import Collection
from typing import Any

from django import forms

from p300.errors import Place
from p300.paradigms import PARADIGMS
from p300.protocols.drafts import ProtocolDraft
from studyserver.web.pages.protocols.editing import notations as n
from studyserver.web.pages.protocols.editing.base import Fields, Group, PartForm
from studyserver.web.pages.protocols.editing.methods import ignored_note, offers
from studyserver.web.pages.protocols.editing.registered import add_settings, settings_of, summary_of
from studyserver.web.pages.protocols.wording import LEARNING

_TIMES = {
    "on_s": ("A flash is lit for (ms)", n.MILLISECONDS, ""),
    "off_s": ("Dark after each flash (ms)", n.number_or_span(1000), ""),
    "before_s": ("Cue before a selection (ms)", n.MILLISECONDS, ""),
    "after_s": ("Pause after a selection (ms)", n.MILLISECONDS, ""),
    "between_steps_s": ("Pause between steps (ms)", n.MILLISECONDS, "For paradigms of two steps."),
    "fixation_s": ("Cross before each flash (ms)", n.span(1000), "Leave it empty for no cross."),
}
PROCESSING = {
    "bands_hz": ("Band-pass filters (Hz)", n.BANDS),
    "order": ("Filter order", n.NUMBER),
    "window_s": ("Window after each flash (ms)", n.span(1000)),
    "bin_s": ("Width of a bin (ms)", n.MILLISECONDS),
    "tapered": ("Tapered bins", n.choice({None: "As the method has it", False: "No", True: "Yes"})),
    "channels": ("Use only these channels", n.CHANNELS),
    "reject_uv": ("Reject blinks above (µV)", n.NUMBER),
}


def add_timing(group: Group, timing: Fields, within: Place) -> None:
    for key, (label, notation, help_text) in _TIMES.items():
        group.add(key, label, notation, timing[key], (*within, key), help_text)


def checked_name(name: str, taken: Collection[str], noun: str) -> str:
    if not re.fullmatch(r"[a-z0-9][a-z0-9-]{0,59}", name):
        raise forms.ValidationError("Use up to 60 small letters, digits and hyphens.")
    if name in taken:
        raise forms.ValidationError(f"Another {noun} has this name.")
    return name


class GeneralForm(PartForm):
    def __init__(self, protocol: ProtocolDraft, data: Any = None, files: Any = None) -> None:
        super().__init__(protocol, data, files)
        about = self.group("About")
        about.bind("title", "Title", n.LINE, ())
        about.bind("description", "Description", n.PROSE, ())
        orders = n.choice({"fixed": "As listed", "random": "Varies from session to session"})
        about.bind("block_order", "Order of the blocks", orders, ())
        add_timing(self.group("Timing"), self.definition["timing"], ("timing",))
        signal = self.group(
            "Montage", "A station with other channels or another rate uses its own."
        )
        signal.bind("channels", "Channels", n.CHANNELS, ("signal",))
        signal.bind("rate_hz", "Sampling rate (Hz)", n.NUMBER, ("signal",))


class MethodForm(PartForm):
    def __init__(self, protocol: ProtocolDraft, data: Any = None, files: Any = None) -> None:
        super().__init__(protocol, data, files)
        self.offers = offers(protocol.method)
        main = self.group("Method", "Subjects need a new model once the method is changed.")
        names = n.choice({name: offer.label for name, offer in self.offers.items()})
        main.bind("name", "Method", names, ("method",), ignored_note())
        needs = n.choice({"required": "Required", "optional": "Optional: learn while spelling"})
        main.bind("calibration", "Calibration", needs, ("method",))
        main.add(
            "learning",
            "A model learns from",
            n.choice(LEARNING),
            protocol.learning,
            ("learning",),
            "To compare visits or subjects, choose this visit only. The best available may borrow "
            "from earlier visits and the study model, or keep an earlier model that scores better.",
        )
        for name, offer in self.offers.items():
            offer.add_options(self, "name", self._options(name))
        processing = self.group("Signal processing", "An empty field keeps the method's own value.")
        for key, (label, notation) in PROCESSING.items():
            processing.bind(key, label, notation, ("method",))

    def _options(self, name: str) -> Fields:
        return self.protocol.method.options if name == self.protocol.method.name else {}

    def clear(self, definition: Fields, values: Fields) -> None:
        definition["method"]["options"] = dict(self._options(values["name"]))
        if values["name"] != self.protocol.method.name:
            definition["method"].pop("package", None)

    def finish(self, definition: Fields, values: Fields) -> None:
        """Drop options left at their defaults.

        Writing one out would change the method's key, and orphan the subjects' models.
        """
        method = definition["method"]
        if offer := self.offers.get(method["name"]):
            kept = [*self._options(method["name"]).items()]
            method["options"] = {
                key: value
                for key, value in method["options"].items()
                if (key, value) not in offer.defaults.items() or (key, value) in kept
            }


class ParadigmForm(PartForm):
    """Edits the paradigm called `name`, or adds one if that is None."""

    def __init__(
        self, protocol: ProtocolDraft, data: Any = None, files: Any = None, *, name: str | None
    ) -> None:
        super().__init__(protocol, data, files)
        self.adds = name is None
        self.name = name or (data or {}).get("name", "").strip()
        self.current = {} if self.adds else self.definition["paradigms"][name]
        within = ("paradigms", self.name)
        chosen = self.current.get("kind", PARADIGMS.names[0])
        # A recorded paradigm takes its flashes from files, so nobody can make one here.
        kinds = [kind for kind in PARADIGMS.names if kind != "recorded" or kind == chosen]
        main = self.group("Paradigm")
        if self.adds:
            main.add("name", "Name", n.LINE, "", None, "A subject has one model for each name.")
        main.add(
            "kind", "Kind", n.choice({kind: kind for kind in kinds}), chosen, (*within, "kind")
        )
        for kind in kinds:
            add_settings(
                self.group("", summary_of(PARADIGMS[kind]), kind=[kind]),
                PARADIGMS[kind],
                prefix=kind,
                current=self.current if kind == chosen else self._own_layout(),
                within=within,
                skipped=["kind", "look"] if _shares_one_place(kind) else ["kind"],
            )

    def _own_layout(self) -> Fields:
        """The rows and labels that the user typed, to carry over to another kind of paradigm."""
        if "rows" not in self.current:
            return {}
        usual = settings_of(PARADIGMS[self.current["kind"]])["rows"].get("default")
        typed = self.current["rows"] != usual
        return {key: self.current[key] for key in ("rows", "labels")} if typed else {}

    def clean_name(self) -> str:
        return checked_name(self.name, self.protocol.paradigms, "paradigm")

    def clear(self, definition: Fields, values: Fields) -> None:
        if values["kind"] != self.current.get("kind"):
            definition["paradigms"][self.name] = {}


def _shares_one_place(kind: str) -> bool:
    """Such a paradigm's keys can only be shown one at a time, so it has no other look."""
    return bool(PARADIGMS[kind].model_fields["look"].default == "one-at-a-time")

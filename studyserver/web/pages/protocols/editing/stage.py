"""The form of one stage."""

from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile

from p300.errors import InputError
from p300.language.lexicon import BUILT_IN
from p300.language.wordlist import language_of
from p300.paradigms.oddball import Oddball
from p300.paradigms.rest import REST
from p300.protocols.drafts import ProtocolDraft
from p300.protocols.stages import (
    MAX_FREE_S,
    MAX_FREE_SELECTIONS,
    ODDBALL_FIELDS,
    SPELLING_FIELDS,
    RandomTexts,
    Stage,
    StageKind,
)
from p300.recordings.text import MAX_TEXT_BYTES, decode_text
from p300.stopping import RULES
from studyserver.web.pages.protocols.editing import notations as n
from studyserver.web.pages.protocols.editing.base import Fields, PartForm
from studyserver.web.pages.protocols.editing.general import add_timing
from studyserver.web.pages.protocols.editing.registered import add_settings, settings_of, summary_of
from studyserver.web.pages.protocols.wording import FEEDBACK, KINDS, rule_name

_FREE = ["free-spelling"]
_LIVE = ["copy-spelling", *_FREE]
_CUED = ["practice", "calibration", "test", "copy-spelling"]
_SPELLING = [*_CUED, *_FREE, "idle"]
_RESTS = ["rest", "idle"]
_PRACTICE_ODDBALL = "practice-oddball"  # Stored as a practice with a number of stimuli.
_ODDBALLS = ["oddball", _PRACTICE_ODDBALL]
_FLASHING = [*_SPELLING, *_ODDBALLS]
_KINDS = KINDS | {_PRACTICE_ODDBALL: "Oddball, for practice"}
_RESPONSES = {"count": "Count the targets", "key": "Press a key at each target", "none": "None"}
_SOURCES = {"texts": "Set texts", "random": "Random symbols", "questions": "Answers to questions"}
_OWN_WORDS = "file"
_USUAL_CYCLES, _USUAL_FLASHES = 10, 120
_NO_LENGTH = (
    "Leave it empty to go on until the symbol below is chosen or the operator ends the run, for "
    f"at most {MAX_FREE_SELECTIONS:,} selections or {MAX_FREE_S // 3600} hours."
)


class StageForm(PartForm):
    """Edits the stage at `index`, or adds one at the end if that is None.

    as_rest: the stage to add starts as a rest.
    """

    def __init__(
        self,
        protocol: ProtocolDraft,
        data: Any = None,
        files: Any = None,
        *,
        index: int | None,
        as_rest: bool = False,
    ) -> None:
        super().__init__(protocol, data, files)
        stages = self.definition["stages"]
        if index is None:
            index = len(stages)
            stages.append(_new_stage(protocol, as_rest=as_rest))
        else:  # The protocol's own dump leaves out the newer fields that are at their defaults.
            stages[index] = protocol.stages[index].model_dump(mode="json")
        self.index, self.stage, self.place = index, stages[index], ("stages", index)
        self._add_basics()
        self._add_levels()
        self._add_targets()
        self._add_tasks()
        self._add_stopping()
        self._add_language()
        self._add_rarer()

    def _add_basics(self) -> None:
        group, at = self.group("Stage"), self.place
        group.bind("name", "Name", n.LINE, at)
        is_both = self.stage["kind"] == "practice" and self.stage["n_stimuli"]
        kind = _PRACTICE_ODDBALL if is_both else self.stage["kind"]
        kinds = _KINDS if self.protocol.paradigms else {key: _KINDS[key] for key in (kind, "rest")}
        group.add("kind", "Kind", n.choice(kinds), kind, (*at, "kind"))
        self.group("", kind=_FLASHING).bind(
            "paradigm", "Paradigm", n.choice({p: p for p in self.protocol.paradigms}), at
        )
        stimuli = {None: "The paradigm's own look"} | {name: name for name in self.protocol.stimuli}
        self.group("").bind("stimulus", "Stimulus", n.choice(stimuli), at)
        self._add_limit()
        self.group("").bind("instructions", "Instructions", n.PROSE, at, "Shown before each run.")
        feedback = self.stage["feedback"] if self.stage["kind"] in _LIVE else "selection"
        self.group("", kind=_LIVE).add(
            "feedback",
            "The subject sees the result",
            n.choice(FEEDBACK),
            feedback,
            (*at, "feedback"),
        )
        at_rest = self.stage["feedback"] if self.stage["kind"] == "idle" else "none"
        self.group("", kind=["idle"]).add(
            "idle_feedback",
            "The subject sees what is typed",
            n.choice(FEEDBACK),
            at_rest,
            (*at, "feedback"),
        )

    def _add_limit(self) -> None:
        """Cycles, or flashes for an adaptive paradigm. A protocol with both kinds shows both."""
        group, at, stage = self.group("", kind=_SPELLING), self.place, self.stage
        kinds = {one.has_cycles for one in self.protocol.paradigms.values()}
        if kinds != {False}:
            cycles = _USUAL_CYCLES if stage["max_flashes"] else stage["cycles"]
            about = "The most rounds of flashes in a step."
            about += " An adaptive paradigm has none." * (False in kinds)
            group.add("cycles", "Cycles", n.NUMBER, cycles, (*at, "cycles"), about)
        if False in kinds:
            field, flashes = (
                Stage.model_fields["max_flashes"],
                stage["max_flashes"] or _USUAL_FLASHES,
            )
            title, about = field.title or "", field.description or ""
            group.add("max_flashes", title, n.NUMBER, flashes, (*at, "max_flashes"), about)

    def _add_levels(self) -> None:
        if not self.protocol.factors:
            return
        group = self.group("Condition", "Results can be grouped by these levels.")
        for row, factor in enumerate(self.protocol.factors):
            levels = n.choice({None: "None"} | {level: level for level in factor.levels})
            place = (*self.place, "levels", factor.name)
            group.add(
                f"level-{row}", factor.name, levels, self.stage["levels"].get(factor.name), place
            )

    def _add_tasks(self) -> None:
        oddball = self.group("Oddball", "Its paradigm must be an oddball too.", kind=_ODDBALLS)
        keyed = self.group("", kind=_ODDBALLS, response=["key"])
        rest = self.group("Rest", kind=_RESTS)
        eyes = self.group("", kind=["rest"])
        for group, key, unit, notation in (
            (oddball, "n_stimuli", "", n.NUMBER),
            (oddball, "response", "", n.choice(_RESPONSES)),
            (keyed, "response_key", "", n.LINE),
            (keyed, "response_window_s", " (ms)", n.span(1000)),
            (eyes, "eyes", "", n.choice({"open": "Open", "closed": "Closed"})),
            (rest, "duration_s", " (s)", n.NUMBER),
        ):
            field = Stage.model_fields[key]
            group.bind(key, f"{field.title}{unit}", notation, self.place, field.description or "")

    def _add_targets(self) -> None:
        at, stage = self.place, self.stage
        source = next((key for key in _SOURCES if stage[key]), "texts")
        self.group("Targets", kind=_CUED).add("source", "Spell", n.choice(_SOURCES), source, None)
        self.group("", kind=_CUED, source=["texts"]).bind(
            "texts", "Texts", n.TEXTS, at, "Each is one run."
        )
        self.group("", kind=_CUED, source=["questions"]).bind(
            "questions", "Questions", n.QUESTIONS, at, "With the answer, as in: Is ice cold? = YES."
        )
        group = self.group("", kind=_CUED, source=["random"])
        random = stage["random"] or RandomTexts().model_dump()
        for key, label, notation in (
            ("runs", "Runs", n.NUMBER),
            ("length", "Symbols in each run", n.NUMBER),
            ("among", "Draw only from these symbols", n.LINE),
            ("balanced", "Give every symbol a turn before any comes again", n.YES_NO),
        ):
            group.add(f"random-{key}", label, notation, random[key], (*at, "random", key))
        free = self.group("Free spelling", kind=_FREE)
        free.bind("length", "Selections in a run", n.NUMBER, at, _NO_LENGTH)
        free.bind("end_symbol", "Symbol that ends the run sooner", n.LINE, at, "Optional.")
        free.bind("example", "Example", n.LINE, at, "What a simulated subject spells.")
        asked = stage["questions"] if stage["kind"] in _FREE else []
        free.add("asked", "Questions to ask", n.QUESTIONS, asked, (*at, "questions"), "Optional.")

    def _add_stopping(self) -> None:
        at, current = (*self.place, "stopping"), self.stage["stopping"]
        # The paradigm is chosen on the same form, so the words must suit each one on offer.
        in_cycles = all(one.has_cycles for one in self.protocol.paradigms.values())
        rules = n.choice({rule: rule_name(rule, has_cycles=in_cycles) for rule in RULES.names})
        self.group("Stopping", kind=_SPELLING).bind("rule", "Stop flashing", rules, at)
        for rule in RULES.names:
            add_settings(
                self.group("", summary_of(RULES[rule]), kind=_SPELLING, rule=[rule]),
                RULES[rule],
                prefix=rule,
                current=current if rule == current["rule"] else {},
                within=at,
                skipped=["rule", "language"],
            )
        idling = [rule for rule in RULES.names if "idle" in settings_of(RULES[rule])]
        field = Stage.model_fields["max_waits"]
        self.group("", kind=["copy-spelling"], rule=idling).bind(
            "max_waits", field.title or "", n.NUMBER, self.place, field.description or ""
        )

    def _add_language(self) -> None:
        at = (*self.place, "stopping", "language")
        self.language = language = self.stage["stopping"].get("language") or {}
        rules = [rule for rule in RULES.names if "language" in settings_of(RULES[rule])]
        kept = language["name"] if language.get("words") else None
        lists = {name: f"Built in: {name}" for name in BUILT_IN} | {_OWN_WORDS: "A word list"}
        when: Fields = {"kind": _SPELLING, "rule": rules}
        self.group("Language prior", "It makes likely letters quicker to spell.", **when).add(
            "language",
            "Language",
            n.choice({None: "None"} | lists),
            _OWN_WORDS if kept else language.get("name"),
            None,
        )
        self.stands_for["language"] = at
        upload = self.group("", **when, language=[_OWN_WORDS])
        upload.add("word_list", "", n.LINE, None, None)
        self.fields["word_list"] = forms.FileField(
            label="File of words",
            required=False,
            help_text="A word on each line, alone or with its count."
            + (f" Leave it empty to keep {kept}." if kept else ""),
        )
        keys = self.group("Editing keys", "Both are optional.", **when, language=list(lists))
        backspace, offers = language.get("backspace"), language.get("completions", [])
        keys.add("backspace", "Symbol that deletes", n.LINE, backspace, (*at, "backspace"))
        keys.add("completions", "Symbols that offer words", n.WORDS, offers, (*at, "completions"))

    def _add_rarer(self) -> None:
        group, at = self.group("Order and display"), self.place
        group.bind("repeats", "Times to go through the runs", n.NUMBER, at)
        group.bind("block", "Block", n.LINE, at, "Neighbours in the same block move together.")
        group = self.group("", kind=_SPELLING)
        group.bind("shuffle", "Put the runs in a random order", n.YES_NO, at)
        others = n.choice({None: "No"} | {name: name for name in self.protocol.paradigms})
        group.bind("flashing", "Flash another paradigm with the same symbols", others, at)
        group.bind("show_averages", "Show the mean responses after each run", n.YES_NO, at)
        timing = self.stage["timing"]
        group = self.group("", kind=_FLASHING)
        group.add("own_timing", "Timing of its own", n.YES_NO, timing is not None, None)
        own = self.group("Timing", kind=_FLASHING, own_timing=["True"])
        add_timing(own, timing or self.definition["timing"], (*at, "timing"))

    def clear(self, definition: Fields, values: Fields) -> None:
        stage = definition["stages"][self.index]
        stage |= {"texts": [], "questions": [], "feedback": "none"}
        stage |= dict.fromkeys(("random", "length", "example", "end_symbol", "timing"))
        stage["levels"] = {}
        for keys, kinds in (
            (SPELLING_FIELDS, _SPELLING),
            (ODDBALL_FIELDS, _ODDBALLS),
            (("eyes",), ["rest"]),
            (("duration_s",), _RESTS),
            (("max_waits",), ["copy-spelling"]),
        ):
            for key in () if values["kind"] in kinds else keys:
                stage.pop(key, None)
        if "rule" in values and values["rule"] != stage["stopping"]["rule"]:
            stage["stopping"] = {}
        if "language" in values:
            stage["stopping"]["language"] = self._language(values)

    def _language(self, values: Fields) -> Fields | None:
        if values["language"] != _OWN_WORDS:
            return {"name": values["language"]} if values["language"] else None
        if values["word_list"]:
            return self._uploaded(values["word_list"])
        if not self.language.get("words"):
            raise forms.ValidationError({"word_list": "Choose a file of words."})
        return dict(self.language)

    def _uploaded(self, file: "UploadedFile[bytes]") -> Fields:
        try:
            if (file.size or 0) > MAX_TEXT_BYTES:
                raise InputError(f"is larger than the limit of {MAX_TEXT_BYTES // 2**20} MiB")
            language, warnings = language_of(file.name or "words", decode_text(file.read()))
        except InputError as error:
            raise forms.ValidationError({"word_list": f"{file.name}: {error}."}) from error
        self.warnings += [f"{file.name}: {warning}." for warning in warnings]
        return language.model_dump(mode="json")

    def finish(self, definition: Fields, values: Fields) -> None:
        stage = definition["stages"][self.index]
        stage["levels"] = {name: level for name, level in stage["levels"].items() if level}
        shown = self.protocol.paradigms.get(stage.get("flashing") or stage.get("paradigm"))
        if shown is None or shown.has_cycles:
            stage.pop("max_flashes", None)
        if values["kind"] == _PRACTICE_ODDBALL:
            stage |= {"kind": "practice", "n_stimuli": stage["n_stimuli"] or 0}
        for placement in definition["questionnaires"]:
            if placement["stage"] == self.stage["name"]:
                placement["stage"] = values["name"]


def _new_stage(protocol: ProtocolDraft, *, as_rest: bool) -> Fields:
    """An empty stage, of the kind that suits the paradigm that was used last."""
    used = [stage.paradigm for stage in protocol.stages if not stage.is_rest]
    paradigm = used[-1] if used else next(iter(protocol.paradigms), REST)
    kind: StageKind = "copy-spelling" if used else "calibration"
    if as_rest:
        kind = "rest"
    elif isinstance(protocol.paradigms.get(paradigm), Oddball):
        kind = "oddball"
    blank = Stage(
        name="new", kind="calibration", paradigm=paradigm, cycles=_USUAL_CYCLES, texts=("A",)
    )
    return blank.model_dump(mode="json") | {"name": "", "kind": kind, "texts": []}

"""Which of the five papers a protocol follows. Its name plays no part, so a copy counts too."""

from functools import cache
from typing import Literal

from p300.analysis.adaptive import SERBY_METHODS
from p300.analysis.voting import MAX_WORDS
from p300.paradigms.base import Paradigm
from p300.paradigms.central_words import CentralWords
from p300.paradigms.hamming import Hamming
from p300.paradigms.regions import Regions
from p300.paradigms.row_column import RowColumn
from p300.paradigms.rows_then_columns import RowsThenColumns
from p300.paradigms.single_character import SingleCharacter
from p300.protocols.presets import load_preset
from p300.protocols.schema import Protocol

Paper = Literal["kaplan", "fazel-rezai", "chen", "serby", "toma"]


def papers_of(protocol: Protocol) -> list[Paper]:
    """Each paper is known by its paradigm or by its method."""
    paradigms = [protocol.paradigms[one.paradigm] for one in protocol.stages if one.spells]
    method = protocol.method.name

    def has(*kinds: type[Paradigm]) -> bool:
        return any(isinstance(one, kinds) for one in paradigms)

    follows: dict[Paper, bool] = {
        "kaplan": has(RowColumn) and (method == "swlda" or _resembles_brain(protocol)),
        "fazel-rezai": has(Regions, SingleCharacter),
        "chen": any(map(is_choice_of_words, paradigms)),
        "serby": has(RowsThenColumns) or (has(RowColumn) and method in SERBY_METHODS),
        "toma": has(Hamming) or method == "signed-average",
    }
    return [paper for paper, found in follows.items() if found]


def is_choice_of_words(paradigm: Paradigm) -> bool:
    return isinstance(paradigm, CentralWords) and len(paradigm.symbols) <= MAX_WORDS


def _resembles_brain(protocol: Protocol) -> bool:
    """Whether it keeps two of that preset's timing, channels and words."""
    brain = _brain()
    own, wanted = (
        {text for stage in one.stages for text in stage.texts} for one in (protocol, brain)
    )
    kept = (
        (protocol.timing.on_s, protocol.timing.off_s) == (brain.timing.on_s, brain.timing.off_s),
        set(protocol.signal.channels) == set(brain.signal.channels),
        2 * len(own & wanted) >= len(wanted),
    )
    return sum(kept) >= 2


@cache
def _brain() -> Protocol:
    return load_preset("brain")

"""What BCI2000's P3Speller showed: stimulus codes count its rows from 1, then its columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from p300.recordings.formats.bci2000_header import Header
from p300.recordings.run import Flash
from p300.recordings.structure import UNNUMBERED, number_flashes

_FREE_MODE, _COPY_MODE = "1", "2"
_UNNUMBERED = (1, UNNUMBERED)  # One step, whose cycles follow from the order of the flashes.


@dataclass(frozen=True)
class Stimulus:
    """attended: None where the file has no StimulusType."""

    onset_s: float
    duration_s: float
    code: int
    attended: bool | None
    selection: int


def speller_flashes(header: Header, stimuli: Sequence[Stimulus]) -> tuple[Flash, ...] | None:
    """None unless the stimuli are the rows and columns of one matrix."""
    definitions = header.matrix("TargetDefinitions")
    sizes = [header.value(name) for name in ("NumMatrixRows", "NumMatrixColumns")]
    if definitions is None or not all(size.isdecimal() for size in sizes):
        return None
    n_rows, n_columns = map(int, sizes)
    if n_rows * n_columns != len(definitions):
        return None
    symbols = _symbols(definitions)
    groups = [symbols[row * n_columns : (row + 1) * n_columns] for row in range(n_rows)]
    groups += [symbols[column::n_columns] for column in range(n_columns)]
    if any(stimulus.code > len(groups) for stimulus in stimuli):
        return None
    mode = header.value("InterpretMode")
    entered = {row[:2][-1]: symbol for row, symbol in zip(definitions, symbols, strict=True)}
    text = header.value("TextToSpell").removeprefix(header.value("TextResult"))
    asked = [entered.get(character) for character in text] if mode == _COPY_MODE else []
    flashes = []
    for number, (_, group) in enumerate(groupby(stimuli, lambda s: s.selection), start=1):
        shown = list(group)
        fitting = set(symbols)
        if any(stimulus.attended for stimulus in shown) and mode != _FREE_MODE:
            for code, attended in {(stimulus.code, stimulus.attended) for stimulus in shown}:
                lit = set(groups[code - 1])
                fitting = fitting & lit if attended else fitting - lit
        if not fitting:  # No symbol lies in just the attended groups, so these are other groups.
            return None
        # The states come first, since a mistake and its correction shift the text.
        by_text = asked[number - 1] if number <= len(asked) else None
        target = min(fitting) if len(fitting) == 1 else by_text if by_text in fitting else None
        flashes += [
            Flash(s.onset_s, s.duration_s, number, groups[s.code - 1], target, *_UNNUMBERED)
            for s in shown
        ]
    return number_flashes(flashes)


def _symbols(definitions: list[list[str]]) -> tuple[str, ...]:
    """A name of its own for each key: what it displays, or else what it enters. `_` is space."""
    symbols: dict[str, None] = {}
    for number, row in enumerate(definitions, start=1):
        display, enter = row[0], row[:2][-1]
        symbol = "_" if enter == " " else "_".join(display.split() or enter.split())
        symbols[symbol if symbol and symbol not in symbols else f"{symbol}#{number}"] = None
    return tuple(symbols)

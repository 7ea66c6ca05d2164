"""What BCI2000's P3Speller showed: rows and columns, or the groups of a checkerboard."""

from collections.abc import Callable, Iterable, Sequence
from itertools import count, groupby, takewhile

from p300.recordings.formats.bci2000_header import Header
from p300.recordings.formats.bci2000_states import States, Stimulus
from p300.recordings.run import Flash
from p300.recordings.structure import UNNUMBERED, number_flashes

Lit = tuple[str, ...]

_FREE_MODE, _COPY_MODE = "1", "2"
_UNNUMBERED = (1, UNNUMBERED)  # One step, whose cycles follow from the order of the flashes.


def speller_flashes(
    header: Header, stimuli: Sequence[Stimulus], state: States
) -> tuple[Flash, ...] | None:
    """None unless the file says which keys of one matrix each stimulus lit."""
    definitions = header.matrix("TargetDefinitions")
    if definitions is None:
        return None
    symbols = key_symbols((row[0], row[:2][-1]) for row in definitions)
    counts = state("Targ00")
    if counts is not None and counts.any():
        lit = _listed_cells(stimuli, symbols, state)
    else:
        lit = _rows_and_columns(stimuli, symbols, header)
    if lit is None:
        return None
    mode = header.value("InterpretMode")
    entered = {row[:2][-1]: symbol for row, symbol in zip(definitions, symbols, strict=True)}
    text = header.value("TextToSpell").removeprefix(header.value("TextResult"))
    asked = dict(enumerate(map(entered.get, text), start=1)) if mode == _COPY_MODE else {}
    return flashes_of(
        stimuli, lit, symbols, lambda number, _: asked.get(number), labelled=mode != _FREE_MODE
    )


def flashes_of(
    stimuli: Sequence[Stimulus],
    lit: Sequence[Lit],
    symbols: Lit,
    asked: Callable[[int, Stimulus], str | None],
    *,
    labelled: bool = True,
) -> tuple[Flash, ...] | None:
    """The flashes with their targets, or None if StimulusType contradicts what was lit.

    asked: the symbol to be copied, given a selection's number and its first stimulus.
    """
    pairs = [pair for pair in zip(stimuli, lit, strict=True) if pair[1]]
    flashes = []
    for number, (_, group) in enumerate(groupby(pairs, lambda pair: pair[0].selection), start=1):
        shown = list(group)
        fitting = set(symbols)
        if labelled and any(stimulus.attended for stimulus, _ in shown):
            for keys, attended in {(keys, stimulus.attended) for stimulus, keys in shown}:
                fitting = fitting & set(keys) if attended else fitting - set(keys)
        if not fitting:  # No symbol lies in just the attended groups, so these are other groups.
            return None
        # The states come first, since a mistake and its correction shift the text.
        by_text = asked(number, shown[0][0])
        target = min(fitting) if len(fitting) == 1 else by_text if by_text in fitting else None
        flashes += [
            Flash(s.onset_s, s.duration_s, number, keys, target, *_UNNUMBERED) for s, keys in shown
        ]
    return number_flashes(flashes)


def key_symbols(keys: Iterable[tuple[str, str]]) -> Lit:
    """A name of its own for each key: what it displays, or else what it enters. `_` is space."""
    symbols: dict[str, None] = {}
    for number, (display, enter) in enumerate(keys, start=1):
        symbol = "_" if enter == " " else "_".join(display.split() or enter.split())
        symbols[symbol if symbol and symbol not in symbols else f"{symbol}#{number}"] = None
    return tuple(symbols)


def _rows_and_columns(
    stimuli: Sequence[Stimulus], symbols: Lit, header: Header
) -> list[Lit] | None:
    """Stimulus codes count the rows from 1, and then the columns."""
    sizes = [header.value(name) for name in ("NumMatrixRows", "NumMatrixColumns")]
    if not all(size.isdecimal() for size in sizes):
        return None
    n_rows, n_columns = map(int, sizes)
    if n_rows * n_columns != len(symbols):
        return None
    groups = [symbols[row * n_columns : (row + 1) * n_columns] for row in range(n_rows)]
    groups += [symbols[column::n_columns] for column in range(n_columns)]
    if any(stimulus.code > len(groups) for stimulus in stimuli):
        return None
    return [groups[stimulus.code - 1] for stimulus in stimuli]


def _listed_cells(stimuli: Sequence[Stimulus], symbols: Lit, state: States) -> list[Lit] | None:
    """Targ00 counts the lit cells, and Targ01 onward number them from 1. Later ones are stale."""
    starts = [stimulus.start for stimulus in stimuli]
    states = takewhile(lambda one: one is not None, (state(f"Targ{n:02}") for n in count()))
    columns = [values[starts].tolist() for values in states if values is not None]
    lit = []
    for n_lit, *cells in zip(*columns, strict=True):
        if n_lit > len(cells) or max(cells[:n_lit], default=0) > len(symbols):
            return None
        lit.append(tuple(symbols[cell - 1] for cell in sorted(set(cells[:n_lit]) - {0})))
    return lit

"""The paradigm of runs that come with no protocol."""

from collections.abc import Sequence

from p300.paradigms.base import Lit, Paradigm
from p300.paradigms.grid import SIX_BY_SIX
from p300.paradigms.recorded import Recorded
from p300.paradigms.row_column import RowColumn
from p300.recordings.run import Run


def infer_paradigm(runs: Sequence[Run]) -> Paradigm:
    """A matrix if the flashes are its rows and columns; otherwise only the symbols are known.

    Sets alone do not say which rows are neighbours. That comes from the order in which the
    flashes list their symbols, if they all agree.
    """
    flashes = list({frozenset(one.lit): one.lit for run in runs for one in run.flashes}.values())
    if set(map(frozenset, flashes)) == set(map(frozenset, _lines(SIX_BY_SIX))):
        return RowColumn(rows=SIX_BY_SIX)
    if rows := _matrix(flashes):
        return RowColumn(rows=rows)
    symbols = {symbol for lit in flashes for symbol in lit}
    symbols |= {target for run in runs for target in run.targets.values() if target is not None}
    return Recorded(names=tuple(sorted(symbols)))


def _matrix(flashes: list[Lit]) -> tuple[Lit, ...] | None:
    opening = {lit[0]: lit for lit in flashes}
    # Only the top left symbol opens two flashes: its row and its column.
    for first in flashes:
        if opening[first[0]] is first or not all(symbol in opening for symbol in first):
            continue
        rows = tuple(opening[symbol] for symbol in first)
        if len({len(row) for row in rows}) == 1 and _lines(rows) == set(flashes):
            return rows
    return None


def _lines(rows: tuple[Lit, ...]) -> set[Lit]:
    return {*rows, *zip(*rows, strict=True)}

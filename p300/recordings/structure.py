"""Infer steps and cycles from nothing but the order of the lit sets."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from statistics import median_low

from p300.recordings.run import Flash

UNNUMBERED = 0
"""The step or cycle of a flash whose table gives none."""

Lit = frozenset[str]

# The share of a cycle that may be missing from a log before it stops counting as regular.
_LOST_SHARE = 0.2


def number_flashes(flashes: Sequence[Flash]) -> tuple[Flash, ...]:
    """Fill in the steps of each selection, and the cycles of each step, that lack any."""
    lit = [frozenset(flash.lit) for flash in flashes]
    steps = [flash.step for flash in flashes]
    cycles = [flash.cycle for flash in flashes]
    in_time = sorted(range(len(flashes)), key=lambda row: flashes[row].onset_s)
    _fill(steps, _group(in_time, lambda row: flashes[row].selection), lit, infer_steps)
    by_step = _group(in_time, lambda row: (flashes[row].selection, steps[row]))
    _fill(cycles, by_step, lit, infer_cycles)
    return tuple(
        replace(flash, step=step, cycle=cycle)
        for flash, step, cycle in zip(flashes, steps, cycles, strict=True)
    )


def infer_steps(lit: Sequence[Lit]) -> list[int]:
    """The step of each flash of one selection, from 1."""
    lengths = []
    while lit:
        lengths.append(_first_step_length(lit))
        lit = lit[lengths[-1] :]
    return _numbered(lengths)


def infer_cycles(lit: Sequence[Lit]) -> list[int]:
    """The cycle of each flash of one step, from 1. The last cycle may be cut short."""
    lengths = _lengths_between_repeats(lit)
    if _are_regular(lengths, n_sets=len(set(lit))):
        return _numbered(lengths)
    length = _balanced_length(lit) or _block_length(lit)
    return [index // length + 1 for index in range(len(lit))]


def _group(rows: Iterable[int], key: Callable[[int], Hashable]) -> Iterable[list[int]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups.values()


def _fill(
    numbers: list[int],
    groups: Iterable[list[int]],
    lit: Sequence[Lit],
    infer: Callable[[Sequence[Lit]], list[int]],
) -> None:
    for rows in groups:
        if any(numbers[row] == UNNUMBERED for row in rows):
            for row, number in zip(rows, infer([lit[row] for row in rows]), strict=True):
                numbers[row] = number


def _numbered(lengths: Iterable[int]) -> list[int]:
    return [number for number, length in enumerate(lengths, start=1) for _ in range(length)]


def _first_step_length(lit: Sequence[Lit]) -> int:
    """A step can end only where none of its sets is shown again, and it needs more than that."""
    last_shown = {symbols: index for index, symbols in enumerate(lit)}
    last_lit: dict[str, int] = {}
    for symbols, index in last_shown.items():
        for symbol in symbols:
            last_lit[symbol] = max(index, last_lit.get(symbol, 0))
    shown: Counter[Lit] = Counter()
    covered: set[str] = set()
    overlap = False
    open_until = 0
    for index, symbols in enumerate(lit[:-1]):
        if symbols not in shown:
            overlap = overlap or not covered.isdisjoint(symbols)
            covered |= symbols
        shown[symbols] += 1
        open_until = max(open_until, last_shown[symbols])
        if open_until > index or len(shown) < 2 or len(covered) < len(last_lit):
            continue
        length, n_later_sets = index + 1, len(last_shown) - len(shown)
        later_repeats = len(lit) - length > n_later_sets > 1
        earlier_repeats = length >= 2 * len(shown)
        if earlier_repeats and later_repeats and _n_told_apart(shown) < len(covered):
            return length  # Rows, then columns.
        if not overlap or (earlier_repeats and later_repeats):
            later = {symbol for symbol, last in last_lit.items() if last > index}
            if any(later <= region for region in shown):
                return length  # A region, then its symbols.
    return len(lit)


def _n_told_apart(lit: Iterable[Lit]) -> int:
    """How many groups the symbols fall into by which flashes light them."""
    codes = defaultdict(list)
    for index, symbols in enumerate(set(lit)):
        for symbol in symbols:
            codes[symbol].append(index)
    return len({tuple(code) for code in codes.values()})


def _lengths_between_repeats(lit: Sequence[Lit]) -> list[int]:
    lengths = []
    shown: set[Lit] = set()
    for symbols in lit:
        if symbols in shown:
            lengths.append(len(shown))
            shown.clear()
        shown.add(symbols)
    return [*lengths, len(shown)]


def _are_regular(lengths: Sequence[int], *, n_sets: int) -> bool:
    """Whether the same sets come round again and again, allowing for a few lost flashes."""
    whole = lengths[:-1]
    return (
        sum(lengths) >= (2 - _LOST_SHARE) * n_sets
        and median_low(whole or lengths) >= (1 - _LOST_SHARE) * n_sets
        and max(lengths) == n_sets
    )


def _balanced_length(lit: Sequence[Lit]) -> int | None:
    """The shortest opening stretch that lights all candidates equally and tells them apart."""
    n_candidates = len(frozenset().union(*lit))
    n_groups = _n_told_apart(lit)
    times_lit: Counter[str] = Counter()
    total = most = 0
    for length, symbols in enumerate(lit[: _lengths_between_repeats(lit)[0]], start=1):
        times_lit.update(symbols)
        total += len(symbols)
        most = max(most, *(times_lit[symbol] for symbol in symbols))
        if most * n_candidates == total and _n_told_apart(lit[:length]) == n_groups:
            return length
    return None


def _block_length(lit: Sequence[Lit]) -> int:
    """For flashes drawn at random: enough to light a candidate twice, as rows and columns do.

    It is never more than there are different flashes, nor fewer than could tell candidates apart.
    """
    n_candidates = len(frozenset().union(*lit))
    twice = round(2 * n_candidates * len(lit) / sum(map(len, lit)))
    return min(len(set(lit)), max(twice, math.ceil(math.log2(n_candidates))))

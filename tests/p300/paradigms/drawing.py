"""Layouts and cycles for the paradigms' tests."""

from itertools import combinations, islice

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from p300.paradigms import Paradigm
from p300.paradigms.base import Key, Lit

quickly = settings(max_examples=40, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32 - 1)

ROUNDING = 1e-9


def matrix(n_rows: int, n_columns: int) -> list[list[str]]:
    return [[f"r{y}c{x}" for x in range(n_columns)] for y in range(n_rows)]


def matrices(shortest: int, longest: int) -> st.SearchStrategy[list[list[str]]]:
    sides = st.integers(shortest, longest)
    return st.builds(matrix, sides, sides).filter(lambda rows: rows != [["r0c0"]])


def draw_cycles(
    paradigm: Paradigm, seed: int, step: int = 1, remaining: Lit = (), n_cycles: int = 12
) -> list[list[Lit]]:
    cycles = paradigm.cycles(step, remaining or paradigm.symbols, np.random.default_rng(seed))
    return list(islice(cycles, n_cycles))


def in_a_row(cycles: list[list[Lit]]) -> list[Lit]:
    return [lit for cycle in cycles for lit in cycle]


def off_screen(keys: tuple[Key, ...]) -> list[Key]:
    return [
        key
        for key in keys
        if max(abs(key.x - 0.5) + key.width / 2, abs(key.y - 0.5) + key.height / 2) > 0.5 + ROUNDING
    ]


def overlapping(keys: tuple[Key, ...]) -> list[tuple[Key, Key]]:
    return [
        (one, other)
        for one, other in combinations(keys, 2)
        if abs(one.x - other.x) < (one.width + other.width) / 2 - ROUNDING
        and abs(one.y - other.y) < (one.height + other.height) / 2 - ROUNDING
    ]

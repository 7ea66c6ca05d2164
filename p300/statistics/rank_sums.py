"""The p of Friedman's test, from the orders that each subject's own ranks could have taken."""

from functools import lru_cache
from itertools import permutations
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

PERMUTATIONS = 19_999
# With these limits, a test takes about a tenth of a second at most.
_MAX_EXACT_CONDITIONS = 7
_MAX_EXACT_WORK = 400_000

_Rows = tuple[tuple[int, ...], ...]
Method = Literal["exact", "permutation"]


def p_of_rank_sums(ranks: NDArray[np.float64]) -> tuple[float, Method]:
    """The chance of rank sums at least this uneven, if the conditions do not differ.

    ranks: shape (n_subjects, n_conditions). Ties share a mean rank, and stay tied in each order.
    The order of the subjects and of the conditions has no bearing on the result.
    """
    doubled = np.rint(2 * ranks).astype(np.int64)  # A shared rank may end in a half.
    rows = tuple(sorted(tuple(sorted(row)) for row in doubled.tolist()))
    return _p(rows, int((doubled.sum(axis=0) ** 2).sum()))


@lru_cache(maxsize=256)
def _p(rows: _Rows, seen: int) -> tuple[float, Method]:
    """seen: the sum of the squared rank sums, with which Friedman's statistic rises."""
    if (exact := _exact(rows, seen)) is not None:
        return exact, "exact"
    rng = np.random.default_rng(0)
    sums = np.zeros((PERMUTATIONS, len(rows[0])), dtype=np.int64)
    for row in rows:
        sums += rng.permuted(np.broadcast_to(row, sums.shape), axis=1)
    # The order that was seen counts as one more draw, so p is never 0.
    return (int(((sums**2).sum(axis=1) >= seen).sum()) + 1) / (PERMUTATIONS + 1), "permutation"


def _exact(rows: _Rows, seen: int) -> float | None:
    """Build the distribution of the sorted rank sums subject by subject. None if it is too big."""
    n_conditions = len(rows[0])
    if n_conditions > _MAX_EXACT_CONDITIONS:
        return None
    sums, work = np.zeros((1, n_conditions), dtype=np.int64), 0
    chances: NDArray[Any] = np.ones(1)
    for row in rows:
        orders = np.array(sorted(set(permutations(row))))
        if (work := work + len(sums) * len(orders)) > _MAX_EXACT_WORK:
            return None
        sums = np.sort((sums[:, None] + orders).reshape(-1, n_conditions), axis=1)
        free = sums[:, :-1]  # The last sum follows from the others.
        codes = np.ravel_multi_index(tuple(free.T), tuple(free.max(axis=0) + 1))
        _, first, alike = np.unique(codes, return_index=True, return_inverse=True)
        chances = np.bincount(alike, np.repeat(chances / len(orders), len(orders)))
        sums = sums[first]
    return min(1.0, float(chances[(sums**2).sum(axis=1) >= seen].sum()))

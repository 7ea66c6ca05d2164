"""Stepwise linear discriminant analysis."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import fdtrc

from p300.arrays import Floats, Ints
from p300.methods.estimator import LinearEstimator
from p300.methods.robust import Clip

Probability = Annotated[float, Field(gt=0, lt=1)]

_COLLINEAR = 1e-9  # The share of a feature's variance below which the chosen ones explain it.


@dataclass(repr=False, eq=False)
class StepwiseLda(LinearEstimator):
    """Least-squares regression of the label on features chosen by partial F-tests.

    The best feature enters if its p is below `p_enter`; then, worst first, any whose p is above
    `p_remove` leave. It ends when none enters or `max_features` are in (Krusienski et al., 2006).

    clip: off unless asked for, since the papers regress on the features as they are.
    selected_: the chosen features' places in `coef_`, in the order that they entered.
    """

    max_features: Annotated[int, Field(ge=1)] = 60
    p_enter: Probability = 0.10
    p_remove: Probability = 0.15
    clip: Clip = field(default=None, kw_only=True)

    def _weights(self, features: Floats, y: Ints) -> Floats:
        table = np.column_stack([features, y])
        table -= table.mean(axis=0)
        swept = table.T @ table
        chosen = self._choose(swept, len(y))
        self.selected_ = np.array(chosen, dtype=np.int64)
        weights = np.zeros(features.shape[1])
        weights[chosen] = swept[chosen, -1]
        return weights

    def _choose(self, swept: Floats, n_flashes: int) -> list[int]:
        """Sweep the cross-products in place, so that no step has to refit the regression."""
        floor = _COLLINEAR * np.diag(swept)[:-1]
        chosen: list[int] = []
        seen: set[frozenset[int]] = set()
        while len(chosen) < min(self.max_features, n_flashes - 2) and frozenset(chosen) not in seen:
            seen.add(frozenset(chosen))
            spread = np.diag(swept)[:-1]
            free = np.flatnonzero(spread > floor)  # A chosen feature's entry is negative.
            if not len(free):
                break
            gains = swept[free, -1] ** 2 / spread[free]
            left = swept[-1, -1] - gains.max()
            if _p_value(gains.max(), left, n_flashes - len(chosen) - 2) >= self.p_enter:
                break
            chosen.append(int(free[gains.argmax()]))
            _sweep(swept, chosen[-1])
            while chosen:
                losses = swept[chosen, -1] ** 2 / -swept[chosen, chosen]
                p = _p_value(losses.min(), swept[-1, -1], n_flashes - len(chosen) - 1)
                if p <= self.p_remove:
                    break
                _sweep(swept, chosen.pop(int(losses.argmin())))
        return chosen


def _p_value(explained: float, residual: float, freedom: int) -> float:
    if residual <= 0:
        return 0.0
    return float(fdtrc(1, freedom, explained / residual * freedom))


def _sweep(matrix: Floats, k: int) -> None:
    """Bring feature k into the regression, or take it out again (Goodnight, 1979)."""
    pivot, column = matrix[k, k], matrix[:, k].copy()
    matrix -= np.outer(column, column / pivot)
    matrix[k, :] = matrix[:, k] = column / abs(pivot)
    matrix[k, k] = -1 / pivot

"""Analysis of variance that assumes neither equal variances, equal group sizes nor sphericity.

Each group of subjects keeps its own covariance matrix, and groups count equally, as with type III
sums of squares. F is the ANOVA-type statistic of Brunner, Dette and Munk (1997), whose degrees of
freedom are Box's approximation. It equals the ordinary F where groups are of one size, Welch's t²
for two groups, and the Huynh–Feldt test for one group.
"""

from math import sqrt

import numpy as np
import scipy

from p300.arrays import Floats, Ints
from p300.statistics.groups import p_of_t
from p300.statistics.outcome import Estimate, Test
from p300.statistics.ranks import NOISE
from p300.statistics.sizes import eta_squared, with_interval


class Model:
    """The least-squares fit of a mean for each group, and of one slope on a covariate if given.

    values: shape (n_subjects, n_conditions). groups: each subject's, numbered from 0.
    """

    def __init__(self, values: Floats, groups: Ints, covariate: Floats | None = None) -> None:
        self.values, self.covariate = values, covariate
        self.members = np.eye(groups.max() + 1)[groups]  # (n_subjects, n_groups)
        self.design = self.members
        if covariate is not None:
            scaled = (covariate - covariate.mean()) / covariate.std()
            self.design = np.column_stack([self.members, scaled])
        self.solver = np.linalg.pinv(self.design)
        self.residuals = values - self.design @ (self.solver @ values)
        leverages = np.einsum("sp,ps->s", self.design, self.solver)
        self.dfs = (1 - leverages) @ self.members  # Each group's share of the error's.

    def test(self, test: Test, between: Floats, within: Floats) -> Test:
        """Fill in the F test of some contrasts of groups, crossed with some of conditions.

        between: shape (n, n_groups). within: shape (m, n_conditions). Each has orthonormal rows.
        """
        covariances = self._covariances(within)
        traces = np.trace(covariances, axis1=1, axis2=2)
        weights = between @ self.solver[: len(self.dfs)]  # (n, n_subjects)
        grams = np.einsum("as,bs,sg->gab", weights, weights, self.members)
        loads = np.trace(grams, axis1=1, axis2=2)
        error = float(loads @ traces)
        if sqrt(error) <= NOISE * np.abs(self.values).max():
            test.note = "The subjects do not vary in this effect, so it has no error to test it by."
            return test
        effects = weights @ self.values @ within.T
        products = np.einsum("gab,hab->gh", covariances, covariances)
        squared = error**2
        if len(within) > 1:
            squared -= self._remove_bias(products, traces) @ loads**2
        plain = (effects.size, float(self.dfs.sum()) * len(within))
        overlap = float((np.einsum("gab,hab->gh", grams, grams) * products).sum())
        unsure = float(loads**2 @ (products.diagonal() / self.dfs))
        test.symbol, test.statistic = "F", float((effects**2).sum()) / error
        test.df = float(np.clip(squared / overlap, 1, plain[0]))
        test.df_error = float(min(squared / unsure, plain[1]))
        test.p = float(scipy.special.fdtrc(test.df, test.df_error, test.statistic))
        explained = float((effects * np.linalg.solve(weights @ weights.T, effects)).sum())
        classical = explained / plain[0] / (float(self.dfs @ traces) / plain[1])
        test.p_classical = float(scipy.special.fdtrc(*plain, classical))
        used, n_values = (test.df, test.df_error), len(self.values) * len(within)
        test.size = eta_squared("partial η²", test.statistic, plain, used, n_values)
        return test

    def estimate(self, name: str, between: Floats, within: Floats) -> tuple[Estimate, float, float]:
        """One weighted sum of the groups' means, with its standard error and Satterthwaite's df."""
        weights = between @ self.solver[: len(self.dfs)]
        parts = (weights**2 @ self.members) * self._covariances(within[None])[:, 0, 0]
        value, error = float(weights @ self.values @ within), sqrt(parts.sum())
        if error <= NOISE * np.abs(self.values).max():
            return Estimate(name=name, value=value), 0.0, 0.0
        df = float(parts.sum() ** 2 / (parts**2 / self.dfs).sum())
        return with_interval(name, value, error, df), error, df

    def slope(self, test: Test) -> Test:
        """Fill in the test of the covariate's slope on each subject's mean, with HC3 errors."""
        from statsmodels.regression.linear_model import OLS  # Slow to import, and not on stations.

        assert self.covariate is not None
        means = self.values.mean(axis=1)
        if np.abs(self.residuals.mean(axis=1)).max() <= NOISE * np.abs(means).max():
            test.note = "No variance is left to test the slope by."
            return test
        if np.einsum("sp,ps->s", self.design, self.solver).max() > 1 - 1e-6:
            test.note = "The slope rests on a single subject, so its error can't be estimated."
            return test
        fit = OLS(means, self.design).fit(cov_type="HC3")
        slope, error = (float(one[-1] / self.covariate.std()) for one in (fit.params, fit.bse))
        test.symbol, test.statistic, test.df = "t", slope / error, float(fit.df_resid)
        test.p = p_of_t(test.statistic, test.df, "two-sided")
        test.difference = with_interval("slope", slope, error, test.df)
        dfs = (1, test.df)
        test.size = eta_squared("partial η²", test.statistic**2, dfs, dfs, len(means))
        return test

    def p_of_equal_slopes(self) -> float | None:
        """The F test of one slope against a slope for each group. None if it can't be made."""
        means = self.values.mean(axis=1)
        apart = np.column_stack([self.members, self.members * self.design[:, -1:]])
        solution, _, rank, _ = np.linalg.lstsq(apart, means)
        left = float(((means - apart @ solution) ** 2).sum())
        dfs = (rank - self.design.shape[1], len(means) - rank)
        if min(dfs) < 1 or sqrt(left) <= NOISE * np.abs(means).max():
            return None
        gained = max(float((self.residuals.mean(axis=1) ** 2).sum()) - left, 0.0)
        return float(scipy.special.fdtrc(*dfs, gained / dfs[0] / (left / dfs[1])))

    def _covariances(self, within: Floats) -> Floats:
        """Each group's residual covariance of these contrasts: shape (n_groups, m, m)."""
        scores = self.residuals @ within.T
        covariances: Floats = np.einsum("sa,sb,sg->gab", scores, scores, self.members / self.dfs)
        return covariances

    def _remove_bias(self, products: Floats, traces: Floats) -> Floats:
        """Make each group's tr(S²) unbiased in place, and return the bias of its tr(S)².

        This is Huynh and Feldt's step. Without it the test would be Greenhouse and Geisser's,
        which finds too little where sphericity nearly holds.
        """
        df = np.maximum(self.dfs, 2)  # With fewer, no unbiased estimate exists.
        seen = products.diagonal()
        unbiased = df * (df * seen - traces**2) / ((df - 1) * (df + 2))
        unbiased = np.maximum(unbiased, NOISE * seen)
        np.fill_diagonal(products, unbiased)
        bias: Floats = 2 * unbiased / df
        return bias


def contrasts(sizes: list[int], tested: list[bool]) -> Floats:
    """Orthonormal rows over crossed factors: contrasts of those tested, means of the rest."""
    rows = np.ones((1, 1))
    for size, wanted in zip(sizes, tested, strict=True):
        whole = scipy.linalg.helmert(size, full=True)
        rows = np.kron(rows, whole[1:] if wanted else whole[:1])
    return rows

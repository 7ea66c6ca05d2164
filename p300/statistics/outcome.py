"""What a statistical test returns: its statistic, p and effect size, or the reason for none."""

from typing import Any, ClassVar, Literal

from pydantic import BaseModel

from p300.statistics.summary import CONFIDENCE

Alternative = Literal["two-sided", "greater", "less"]


class Estimate(BaseModel):
    """A figure with its two-sided 95% interval, where it has one."""

    name: str
    value: float
    ci_low: float | None = None
    ci_high: float | None = None

    @property
    def text(self) -> str:
        said = f"{self.name} = {_signed(self.value)}"
        if self.ci_low is None or self.ci_high is None:
            return said
        return f"{said} ({CONFIDENCE:.0%} CI {_signed(self.ci_low)} to {_signed(self.ci_high)})"


class Test(BaseModel):
    """One test over `n` subjects. If the data can't support it, `note` says why and p is null.

    effect: the factor, interaction or pair that it is about.
    levels, within: for a pair, its two levels, and the level of the other factor that they share.
    p_classical: what most programs give, where that differs. For an F, it assumes equal
    variances and sphericity. For a rank test, it is the large-sample approximation.
    difference: in the measure's own unit. size: the standardised effect size.
    """

    __test__: ClassVar[bool] = False  # Or pytest takes it for a class of tests.

    name: str
    n: int
    effect: str = ""
    levels: list[str] = []
    within: str | None = None
    alternative: Alternative = "two-sided"
    symbol: str = ""
    statistic: float | None = None
    df: float | None = None
    df_error: float | None = None
    p: float | None = None
    p_method: str | None = None
    p_holm: float | None = None
    p_classical: float | None = None
    difference: Estimate | None = None
    size: Estimate | None = None
    note: str = ""

    @property
    def text(self) -> str:
        """The result as a paper would print it, or the reason why there is none."""
        if self.p is None or self.statistic is None:
            return self.note
        dfs = ", ".join(f"{round(df, 1):g}" for df in (self.df, self.df_error) if df is not None)
        tail = "" if self.alternative == "two-sided" else " (one-tailed)"
        counted = self.symbol in ("U", "W+")
        value = f"{self.statistic:.10g}" if counted else _signed(self.statistic)
        parts = [f"{self.symbol}{f'({dfs})' if dfs else ''} = {value}", _p(self.p) + tail]
        if self.p_holm is not None:
            parts.append(f"Holm's {_p(self.p_holm)}")
        return ", ".join([*parts, self.size.text] if self.size else parts)

    def row(self) -> dict[str, Any]:
        """The same fields with nothing nested, for a table."""
        row = self.model_dump(exclude={"levels", "difference", "size", "note"})
        for name, found in (("difference", self.difference), ("size", self.size)):
            for field in Estimate.model_fields:
                row[name if field == "value" else f"{name}_{field}"] = getattr(found, field, None)
        return row | {"note": self.note}


def _signed(value: float) -> str:
    return f"{value:z.2f}".replace("-", "−")


def _p(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"

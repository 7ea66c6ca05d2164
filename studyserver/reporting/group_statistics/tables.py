"""Each group's mean over its subjects."""

from pydantic import BaseModel, Field

from p300.language.spec import ITR_NOTE
from p300.statistics.pooling import Measure, Pools, rate_of_means
from p300.statistics.summary import Summary, describe
from studyserver.reporting.group_statistics.factors import Key, Level

_OWN = "Bits/min, {}: the mean of the subjects' own rates."
_OF_MEANS = "Bits/min from the group's mean accuracy and mean {} symbols/min."
MIXED_SYMBOLS = (
    "The runs differ in their number of symbols, so there is no rate of the group's means. "
    "Group by n_symbols to get one."
)


class Aggregate(BaseModel):
    group: dict[str, Level] = Field(description="The level of each factor that sets it apart.")
    n: int = Field(description="Subjects. Each measure has its own n, of those who have it.")
    n_results: int
    n_selections: int = Field(description="With a known target.")
    n_symbols: list[int] = Field(description="Each number of symbols that was on offer.")
    accuracy: Summary = Field(description="From 0 to 1.")
    step_accuracy: Summary
    itr_theoretical: Summary = Field(description=_OWN.format("counting flashing time alone"))
    itr_experimental: Summary = Field(description=_OWN.format("counting the pauses too"))
    symbols_per_minute_theoretical: Summary
    symbols_per_minute_experimental: Summary
    auc: Summary
    itr_theoretical_of_means: float | None = Field(description=_OF_MEANS.format("theoretical"))
    itr_experimental_of_means: float | None = Field(description=_OF_MEANS.format("experimental"))
    note: str


def aggregate(key: Key, pools: Pools) -> Aggregate:
    columns, sizes = pools.figures, pools.sizes
    group = dict(key)
    notes = [MIXED_SYMBOLS] * (len(sizes) > 1) + [ITR_NOTE] * bool(group.get("language_prior"))

    def of_means(speed: Measure) -> float | None:
        if len(sizes) != 1:
            return None
        return rate_of_means(sizes[0], columns["accuracy"], columns[speed])

    return Aggregate(
        group=group,
        n=len(pools),
        n_results=int(pools.total("runs").sum()),
        n_selections=int(pools.total("n").sum()),
        n_symbols=sizes,
        itr_theoretical_of_means=of_means("symbols_per_minute_theoretical"),
        itr_experimental_of_means=of_means("symbols_per_minute_experimental"),
        note=" ".join(notes),
        **{str(measure): describe(values) for measure, values in columns.items()},
    )

"""The table of measures: the figures that a run has, and that a study pools and compares.

To add one, compute it in `p300.analysis.figures.summarise`, or for an oddball in
`p300.analysis.responses`. Give it a row in `MEASURES`, and run
`makemigrations`. Its database columns, API fields, CSV columns and its place on the Results page
follow from the row.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any

from pydantic import create_model


@dataclass(frozen=True)
class Mean:
    """Pool runs by their mean, weighted by their selections.

    total, weight: the names under which the weighted values and the weights are summed.
    min_weight: the weight of a run that has no selections.
    by: the figure to weight by in place of the selections. With None, all runs weigh the same.
    """

    total: str
    weight: str
    min_weight: int = 0
    by: str | None = "n_selections"


@dataclass(frozen=True)
class Speed:
    """Pool runs as all their selections over all their minutes.

    total, weight: the names under which the minutes and the selections are summed.
    """

    total: str
    weight: str


@dataclass(frozen=True)
class BitRate:
    """Pool runs as the bits per selection of the pooled accuracy, times the measure `speed`."""

    speed: str


@dataclass(frozen=True, kw_only=True)
class Measure:
    """One row of the table.

    name: of its field, column and query value.
    label: what the Results page calls it. full_label: the admin's name, if not `name` in words.
    low, high: the ends of its possible range.
    style: how pages format its numbers.
    menu_place: its rank in the Results page's menu. Without one, it comes last.
    about_run, about_group: the API's descriptions of a run's value and of a group's.
    """

    name: str
    label: str
    unit: str
    pooling: Mean | Speed | BitRate
    low: float = 0.0
    high: float = inf
    style: str = ".2f"
    menu_place: float = inf
    full_label: str | None = None
    about_run: str | None = None
    about_group: str | None = None


_PER_RUN = "Of each subject's mean over their oddball runs."

_ROWS = (
    Measure(
        name="accuracy",
        label="Accuracy",
        unit="proportion",
        pooling=Mean("right", "n"),
        high=1.0,
        style=".1%",
        menu_place=1,
        about_run="From 0 to 1.",
        about_group="From 0 to 1.",
    ),
    Measure(
        name="step_accuracy",
        label="Step accuracy",
        unit="proportion",
        pooling=Mean("steps", "steps_n"),
        high=1.0,
        style=".1%",
        menu_place=2,
        about_run="The share of steps that kept the target.",
    ),
    Measure(
        name="itr_theoretical",
        label="ITR without pauses",
        unit="bits/min",
        pooling=BitRate("symbols_per_minute_theoretical"),
        menu_place=4,
        full_label="theoretical ITR (bits/min)",
        about_run="Bits/min, counting flashing time alone.",
        about_group="Bits/min, counting flashing time alone: the mean of the subjects' own rates.",
    ),
    Measure(
        name="itr_experimental",
        label="ITR, bits/min",
        unit="bits/min",
        pooling=BitRate("symbols_per_minute_experimental"),
        menu_place=3,
        full_label="experimental ITR (bits/min)",
        about_run="Bits/min, counting the pauses too.",
        about_group="Bits/min, counting the pauses too: the mean of the subjects' own rates.",
    ),
    Measure(
        name="symbols_per_minute_theoretical",
        label="Symbols/min without pauses",
        unit="symbols/min",
        pooling=Speed("flashing_min", "flashing_n"),
        menu_place=6,
        full_label="theoretical symbols/min",
    ),
    Measure(
        name="symbols_per_minute_experimental",
        label="Symbols/min",
        unit="symbols/min",
        pooling=Speed("total_min", "total_n"),
        menu_place=5,
        full_label="experimental symbols/min",
    ),
    Measure(
        name="auc",
        label="Single-flash AUC",
        unit="probability",
        pooling=Mean("auc", "auc_n", min_weight=1),  # A plain oddball may have no selections.
        high=1.0,
        style=".3f",
        menu_place=7,
        full_label="single-flash AUC",
        about_run="Of single flashes.",
    ),
    Measure(
        name="false_selections_per_minute",
        label="False selections/min",
        unit="selections/min",
        pooling=Mean("false_rate", "false_rate_n", by="idle_s"),
        menu_place=8,
        about_run="In an idle run, the symbols that were typed for each minute of it.",
        about_group="All of a subject's false selections over all their idle minutes.",
    ),
    Measure(
        name="false_selections",
        label="False selections in a run",
        unit="selections",
        pooling=Mean("falsely_typed", "idle_n", by=None),
        style=".1f",
        about_run="In an idle run, the symbols that were typed.",
        about_group="Of each subject's mean over their idle runs.",
    ),
    Measure(
        name="idle_s",
        label="Idle time in a run, s",
        unit="s",
        pooling=Mean("idled", "idle_n", by=None),
        style=".0f",
        full_label="idle time (s)",
        about_run="In an idle run, the time of its selections with their pauses, in whole seconds.",
        about_group="Of each subject's mean over their idle runs.",
    ),
    Measure(
        name="n_waits",
        label="Waits in a run",
        unit="waits",
        pooling=Mean("waited", "waited_n", by=None),
        style=".1f",
        full_label="waits",
        about_run="How often nobody was found attending, so that nothing was typed. Null unless "
        "the rule has the idle setting.",
        about_group="Of each subject's mean over their runs with the idle setting.",
    ),
    Measure(
        name="n_targets",
        label="Targets in a run",
        unit="stimuli",
        pooling=Mean("targets", "targets_n", min_weight=1),
        style=".1f",
        full_label="targets given",
        about_run="In an oddball, the targets that were given.",
        about_group=_PER_RUN,
    ),
    Measure(
        name="reported_count",
        label="Reported count",
        unit="stimuli",
        pooling=Mean("counted", "counted_n", min_weight=1),
        style=".1f",
        about_run="In an oddball, how many targets the subject counted.",
        about_group=_PER_RUN,
    ),
    Measure(
        name="count_error",
        label="Count error",
        unit="stimuli",
        pooling=Mean("miscounted", "counted_n", min_weight=1),
        style=".1f",
        about_run="How far the count is from the number of targets, in either direction.",
        about_group=_PER_RUN,
    ),
    Measure(
        name="hits",
        label="Hits",
        unit="stimuli",
        pooling=Mean("hit", "keyed_n", min_weight=1),
        style=".1f",
        about_run="Targets that the key answered.",
        about_group=_PER_RUN,
    ),
    Measure(
        name="misses",
        label="Misses",
        unit="stimuli",
        pooling=Mean("missed", "keyed_n", min_weight=1),
        style=".1f",
        about_run="Targets that the key did not answer.",
        about_group=_PER_RUN,
    ),
    Measure(
        name="false_alarms",
        label="False alarms",
        unit="stimuli",
        pooling=Mean("alarms", "keyed_n", min_weight=1),
        style=".1f",
        about_run="Standards and novels that the key answered.",
        about_group=_PER_RUN,
    ),
    Measure(
        name="hit_rate",
        label="Hit rate",
        unit="proportion",
        pooling=Mean("hit_share", "hit_share_n", by="n_targets"),
        high=1.0,
        style=".1%",
        about_run="Hits over targets, from 0 to 1.",
        about_group="All of a subject's hits over all their targets.",
    ),
    Measure(
        name="false_alarm_rate",
        label="False-alarm rate",
        unit="proportion",
        pooling=Mean("alarm_share", "alarm_share_n", min_weight=1),
        high=1.0,
        style=".1%",
        about_run="False alarms over standards and novels, from 0 to 1.",
        about_group=_PER_RUN,
    ),
    Measure(
        name="reaction_time_ms",
        label="Reaction time, ms",
        unit="ms",
        pooling=Mean("reaction", "reaction_n", by="hits"),
        style=".0f",
        full_label="mean reaction time (ms)",
        about_run="The mean over the hits, from the onset to the key.",
        about_group="The mean over all of a subject's hits.",
    ),
)
MEASURES = {measure.name: measure for measure in _ROWS}


def measure_fields(field: Callable[[Measure], tuple[Any, Any]]) -> Any:
    """Make a pydantic base class with a field for each measure.

    field: gives a measure's type, and its default or `Field`.
    Pydantic puts the fields of a class's last base first, and the class's own fields last.
    """
    fields: dict[str, Any] = {name: field(measure) for name, measure in MEASURES.items()}
    return create_model("MeasureFields", **fields)

"""Each session's sums in each condition, so that aggregates need not read every result."""

from collections.abc import Iterable, Sequence
from operator import add
from typing import Any

from django.db.models import F, QuerySet

from studyserver.pipeline.run_results.filters import ResultFilter
from studyserver.pipeline.run_results.sums import BEST_FIGURE, Row, results_summed

TALLY_KEY = (
    *("session_id", "study_id", "reanalysis_id", "left_out", "simulated", "mode", "basis"),
    *("paradigm", "stage_kind", "method", "stopping_rule", "language_prior", "n_symbols"),
    *("stage", "outcome", "badly_timed", "replay_differs", "chosen_by", "best_figure"),
)
_OF_SINGLE_RUNS = {"run_id", "word"}


def tallies_answer(filters: ResultFilter, factors: Iterable[str] = ()) -> bool:
    """Whether tallies can answer these filters and factors. If not, results must be read."""
    return _OF_SINGLE_RUNS.isdisjoint([*filters.model_dump(exclude_none=True), *factors])


def tallied(results: QuerySet[Any], key_fields: Sequence[str] = TALLY_KEY) -> set[Row]:
    """Sum results by condition. Each row has the key's fields and then `SUMS`."""
    columns = [BEST_FIGURE if name == "best_figure" else F(name) for name in key_fields]
    found: dict[Row, Row] = {}
    for row in results_summed(results, columns):
        key, sums = row[: len(columns)], row[len(columns) :]
        found[key] = tuple(map(add, found[key], sums)) if key in found else sums
    return {key + sums for key, sums in found.items()}

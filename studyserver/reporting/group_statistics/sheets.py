"""Each table as CSV: one header, one kind of row, and what was left out in the last column."""

from collections.abc import Container, Iterator
from typing import Any

from django.http import StreamingHttpResponse
from pydantic import BaseModel

from p300.statistics.designs import Design
from p300.statistics.outcome import Test
from p300.statistics.summary import Summary
from studyserver.core.spreadsheet import csv_response
from studyserver.reporting.factors.built_in import level_name
from studyserver.reporting.group_statistics.chance import Chance
from studyserver.reporting.group_statistics.comparisons import Comparison
from studyserver.reporting.group_statistics.contents import Contents
from studyserver.reporting.group_statistics.ratings import Rating
from studyserver.reporting.group_statistics.selectors import Table
from studyserver.reporting.group_statistics.tables import Aggregate

Row = dict[str, Any]
_PARAMETRIC = "parametric_"
_LAST = (_PARAMETRIC, "rank_biserial_ci_", "kendall_w_ci_")  # So the rest keep their places.


def table_csv(table: Table[Any], name: str) -> StreamingHttpResponse:
    rows = [row for item in table.items for row in _rows(item)]
    left_out = "; ".join(f"{one.reason}: {one.count} {one.unit}" for one in table.left_out)
    left_out = left_out or table.note
    if left_out and not rows:
        rows = [{}]  # An empty table must still say why it is empty.
    columns = list(dict.fromkeys(column for row in rows for column in row))
    columns.sort(key=lambda name: any(part in name for part in _LAST))
    cells = ([*map(row.get, columns), table.out_of_date, left_out] for row in rows)
    return csv_response([*columns, "out_of_date", "left_out"], cells, name)


def _rows(item: Aggregate | Comparison | Chance | Rating) -> Iterator[Row]:
    group = _group(item)
    if isinstance(item, Aggregate):
        yield group | _figures(item)
    elif isinstance(item, Comparison):
        yield from (group | row for row in comparison_rows(item))
    elif isinstance(item, Chance):
        whole = _flat(item.accuracy, "group_accuracy_") | _flat(item.test, "group_test_")
        whole |= {"group_note": item.note} | _contents(item, "group_")
        yield from (group | dict(one) | whole for one in item.subjects)
    else:
        rating = group | _flat(item.rating, "rating_") | {"rating_warning": item.warning}
        beside = [rating | _group(one) | _figures(one) for one in item.performance]
        yield from beside or [rating]


def _group(item: Aggregate | Comparison | Chance | Rating) -> Row:
    return {
        name: level_name(name, level) if level is None else level
        for name, level in item.group.items()
    }


def _figures(item: Aggregate) -> Row:
    return _flat(item, skip=["group"]) | {"n_symbols": " ".join(map(str, item.n_symbols))}


def comparison_rows(item: Comparison) -> list[Row]:
    """A row for each test. A paired rank test has its t or F beside it, in further columns."""
    dropped = "; ".join(f"{one.subject} lacks {', '.join(one.lacks)}" for one in item.dropped)
    warning = " ".join(f"{one.name()}: {one.warning}" for one in item.levels if one.warning)
    shared = {"dropped": dropped, "warning": warning}
    if item.pairs:
        return [row | shared for row in _paired(item)]
    if item.design and item.design.tests:
        return [row | shared for row in _designed(item, item.design)]
    return [{"test": "none", "note": item.note}]


def _paired(item: Comparison) -> Iterator[Row]:
    def beside(test: Test | None) -> Row:
        return {_PARAMETRIC + name: value for name, value in test.row().items()} if test else {}

    levels = {one.level: one for one in item.levels}
    if item.friedman:
        anova = item.design.tests[0] if item.design and item.design.tests else None
        yield {"test": "friedman"} | dict(item.friedman) | beside(anova)
    for pair, t in item.pairs_with_t():
        row = {"test": "wilcoxon", "first": pair.first, "second": pair.second}
        for side, level in (("first_", pair.first), ("second_", pair.second)):
            row |= _flat(levels[level], side, skip=("level", "within"))
        yield row | dict(pair) | beside(t)


def _designed(item: Comparison, design: Design) -> Iterator[Row]:
    kinds = (f"{name}: {kind}" for name, kind in zip(design.factors, design.kinds, strict=True))
    about = {"design": "; ".join(kinds), "covariate": design.covariate, "design_note": design.note}
    for test in [*design.tests, *design.pairs]:
        row, sides = test.row(), dict(zip(("first", "second"), test.levels, strict=False))
        yield {"test": row.pop("name"), "effect": test.effect} | sides | row | about
    for level in item.levels:
        figures = level.model_dump(include=set(Summary.model_fields))
        yield {"test": "Mean", "effect": level.name()} | figures | about
    for mean in design.adjusted:
        figures = {"mean": mean.value, "ci_low": mean.ci_low, "ci_high": mean.ci_high}
        yield {"test": "Adjusted mean", "effect": mean.name} | figures | about


def _contents(item: Contents, prefix: str) -> Row:
    return _flat(Contents.model_validate(dict(item)), prefix)


def _flat(model: BaseModel, prefix: str = "", skip: Container[str] = ()) -> Row:
    row: Row = {}
    for name, value in model:
        if isinstance(value, BaseModel):
            row |= _flat(value, f"{prefix}{name}_")
        elif name == "pooled":
            row[prefix + name] = " ".join(one.factor for one in value)
        elif name not in skip:
            row[prefix + name] = value
    return row

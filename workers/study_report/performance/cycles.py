"""Accuracy and ITR by number of cycles, from the sessions' stored analyses."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from p300.analysis.cycles import ByCycles, CycleRow, CycleTable
from p300.analysis.session import FORMAT
from p300.publication.parts import Block, Column, Heading, Note
from p300.publication.subjects import curves_figure, summary_table
from p300.statistics.pooling import Pools, Tally
from studyserver.core.queries import in_batches
from studyserver.pipeline.session_analyses.models import SessionAnalysis
from studyserver.reporting.factors.base import Key
from studyserver.reporting.group_statistics.comparisons import measured
from studyserver.reporting.group_statistics.contents import Makeup
from studyserver.reporting.group_statistics.sums import Group
from workers.study_report.material import Material
from workers.study_report.performance.values import CURVES, column_of, split, values_of

MEASURES = ("accuracy", "itr_experimental", "itr_theoretical")
_CYCLES = Column("n_cycles", "Cycles")
_TITLE = "Accuracy and ITR by number of cycles"
_SCORES = {
    "online": "the scores that the station gave online",
    "held-out": "a model that never saw these runs",
    "untrained": "a method without training",
    "cross-validated": "calibration runs, cross-validated",
}


class _Curves(BaseModel):
    by_cycles: ByCycles | None = None


class _Stored(BaseModel):
    """The one part of a stored analysis that is needed here. The rest is far larger."""

    results: _Curves


def blocks(material: Material) -> Iterator[Block]:
    if material.reanalysis:
        yield Heading(_TITLE)
        yield Note(
            "A reanalysis keeps no curves by cycles. The original analysis's report has them."
        )
        return
    rows: dict[Key, list[tuple[Any, ...]]] = defaultdict(list)
    ended_early = set()
    for subject, n_symbols, key, table in _tables(material):
        for row in table.rows:
            rows[(*key, (_CYCLES.key, row.n_cycles))].append((subject, n_symbols, *_sums(row)))
            if row.cycles < row.n_cycles:
                ended_early.add(table.basis)
    groups = {key: Group(Pools(own), Makeup()) for key, own in rows.items()}
    kinds = split(groups, ("simulated", "basis"))
    spelled = {key: own for key, own in kinds.items() if dict(key)["basis"] != "cross-validated"}
    adaptive = any(material.choosings)
    if kinds or adaptive:
        yield Heading(_TITLE)
    if adaptive:
        yield Note("This does not apply to runs with adaptive flashes, which come in no cycles.")
    if kinds:
        yield (
            "Each step is decided again from its first cycles alone. These figures are offline, "
            "wherever the flashes' scores came from."
        )
    for key, own in (spelled or kinds).items():
        basis = str(dict(key)["basis"])
        name, title = f"performance-cycles-{basis}", f"By number of cycles, from {_SCORES[basis]}"
        if len({dict(other)["simulated"] for other in kinds}) > 1:
            title += " (simulated)" if dict(key)["simulated"] else " (recorded)"
        found = [
            values_of(material, column_of(one), samples, material.conditions, _CYCLES.key)
            for one in MEASURES
            if (samples := measured(own, one))
        ]
        note = "A step that ended sooner counts with the cycles that it had." * (
            basis in ended_early
        )
        yield curves_figure(name, f"{title}. {CURVES} {note}".strip(), found[:2], _CYCLES)
        yield summary_table(f"{name}-means", f"{title}: means over subjects.", found, _CYCLES, note)


def _tables(material: Material) -> Iterator[tuple[str, int, Key, CycleTable]]:
    """The curve of each stage that counts, with its subject, number of symbols and group."""
    visits = {visit.session.pk: visit for visit in material.visits}
    sized = material.scope.counted().order_by().values_list("session", "paradigm", "n_symbols")
    sizes = {(session, paradigm): size for session, paradigm, size in sized.distinct()}
    stored = SessionAnalysis.objects.filter(
        session__subject__study=material.study, format__lte=FORMAT
    ).exclude(content="")
    contents = stored.values_list("session", "paradigm", "content")
    for session, paradigm, content in in_batches(contents, 10):
        if session not in visits or not (size := sizes.get((session, paradigm))):
            continue
        visit, curves = visits[session], _Stored.model_validate_json(content).results.by_cycles
        conditions = {run.stored.stage: run.condition for run in visit.runs}
        for table in curves.tables if curves else ():
            if table.basis in _SCORES and table.stage in conditions:
                apart = ("simulated", visit.session.simulated), ("basis", table.basis)
                key = (*apart, *visit.subject.group, *conditions[table.stage])
                yield visit.subject.code, size, key, table


def _sums(row: CycleRow) -> tuple[float, ...]:
    """A point of a curve as the sums by which the Results tab pools a subject's runs."""
    n = row.n_selections
    flashing, total = row.symbols_per_minute_theoretical, row.symbols_per_minute_experimental
    tally = Tally(runs=1, n=n, right=row.accuracy * n)
    if flashing and total:
        tally.flashing_n = tally.total_n = n
        tally.flashing_min, tally.total_min = n / flashing, n / total
    return tuple(vars(tally).values())

"""Kaplan, Song and Kim's Figure 2, and Tables 1 and 2."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from p300.analysis.across import pooled_performance
from p300.analysis.cycles import CycleRow
from p300.analysis.figures import SelectionFigures
from p300.analysis.performance import Performance, performance
from p300.analysis.session import Results
from p300.paradigms.row_column import RowColumn
from p300.protocols.schema import Protocol
from p300.publication.parts import Block, Column, Table
from p300.recordings.run import join_symbols
from p300.statistics.summary import describe
from workers.study_report.material import Material
from workers.study_report.papers.curves import (
    CYCLES,
    MICROVOLTS,
    PERCENT,
    SUBJECT,
    TIME,
    Curve,
    Panel,
    curve_figure,
    with_mean,
)
from workers.study_report.papers.sources import PaperResults, VisitData, outcomes_of
from workers.study_report.papers.waves import NON_TARGET, R_SQUARED, TARGET, Waves

_BEST = "offline, best number of cycles"
_INDEXES = [
    Column("cycles", "Cycles", 1),
    Column("accuracy", "Accuracy", 1, percent=True),
    Column("flashing_s", "Flashing (s)", 1),
    Column("symbols_per_minute_theoretical", "Symbols/min, theoretical", 1),
    Column("symbols_per_minute_experimental", "Symbols/min, experimental", 1),
    Column("itr_theoretical", "Bits/min, theoretical", 1),
    Column("itr_experimental", "Bits/min, experimental", 1),
]


class Kaplan(PaperResults):
    authors = "Kaplan, Song and Kim (2011)"

    def __init__(self, material: Material, protocol: Protocol) -> None:
        super().__init__(material, protocol)
        paradigms = protocol.paradigms.items()
        self._sizes = {name: len(one.symbols) for name, one in paradigms if type(one) is RowColumn}
        self._waves = {name: Waves() for name in self._sizes}
        # By stage and basis, then by window and cycles, then by subject.
        self._accuracy: dict[tuple[str, str], dict[tuple[str, int], dict[str, float]]] = {}
        self._texts: dict[tuple[str, str, str, int], str] = {}
        self._subjects: set[str] = set()
        self._indexes: dict[tuple[str, str], dict[str, list[float]]] = defaultdict(dict)

    def add(self, subject: str, visits: list[VisitData]) -> None:
        for name, n_symbols in self._sizes.items():
            decided: dict[tuple[str, str], list[SelectionFigures]] = defaultdict(list)
            for one in outcomes_of(visits):
                if one.paradigm == name and one.has_feedback:
                    decided[one.stage, one.mode] += one.selections
            for key, selections in decided.items():
                self._indexes[key][subject] = _indexes(performance(selections, n_symbols))
            stored = [visit.analyses[name] for visit in visits if name in visit.analyses]
            self._waves[name].add(
                one.erp.of_kind("calibration")
                for one in stored
                if one.erp and "calibration" in one.erp.stage_kinds
            )
            self._add_cycles(subject, stored, n_symbols)

    def blocks(self) -> Iterator[Block]:
        for waves in self._waves.values():
            yield from self._averages(waves)
        yield from self._by_cycles()
        if not self._indexes:
            yield from self.lacking("Table 2", "spelled words whose text is known")
            return
        yield Table(
            "kaplan-table-2",
            "Speed and transfer rate of each stage (the paper's Table 2).",
            [Column("stage", "Stage"), Column("decided", "Decided"), SUBJECT, *_INDEXES],
            [
                row
                for key in sorted(self._indexes, key=lambda key: key[1] == _BEST)
                for row in with_mean(
                    [[*key, code, *own] for code, own in self._indexes[key].items()], *key
                )
            ],
            "Experimental rates count the pauses too. The best number of cycles is the one with "
            "the subject's highest theoretical rate. As in the paper it is picked afterwards, so "
            "those rows are an upper bound and not an estimate.",
        )

    def _add_cycles(self, subject: str, stored: list[Results], n_symbols: int) -> None:
        rows: dict[tuple[str, str, str, int], list[CycleRow]] = defaultdict(list)
        best: dict[str, dict[int, list[CycleRow]]] = defaultdict(lambda: defaultdict(list))
        for one in stored:
            windows = {"Whole window": one.by_cycles} if one.by_cycles else {}
            for window, made in (one.windows.windows if one.windows else windows).items():
                for table in (table for table in made.tables if table.basis != "training fit"):
                    for row in table.rows:
                        rows[table.stage, table.basis, window, row.n_cycles].append(row)
            for table in one.by_cycles.tables if one.by_cycles else ():
                for row in table.rows if table.basis == "held-out" else ():
                    best[table.stage][row.n_cycles].append(row)
        for key, own in rows.items():
            self._subjects.add(subject)
            by_subject = self._accuracy.setdefault(key[:2], {}).setdefault(key[2:], {})
            by_subject[subject] = pooled_performance(own, n_symbols).accuracy
            self._texts[key] = " ".join(join_symbols(run) for row in own for run in row.spelled)
        for stage, by_cycles in best.items():
            tried = (pooled_performance(own, n_symbols) for own in by_cycles.values())
            fastest = max(tried, key=lambda one: one.itr_theoretical)
            self._indexes[stage, _BEST][subject] = _indexes(fastest)

    def _averages(self, waves: Waves) -> Iterator[Block]:
        if not waves.channels:
            yield from self.lacking("Figure 2", "the averages of a calibration")
            return
        gaps = {}
        for name in waves.channels:
            target, other = (waves.curve(name, kind) for kind in (TARGET, NON_TARGET))
            gaps[name] = np.where(target.x > 0, target.y.mean - other.y.mean, 0)
        chosen = {
            "largest positive difference": max(gaps, key=lambda name: gaps[name].max()),
            "largest negative difference": min(gaps, key=lambda name: gaps[name].min()),
        }
        panels = [
            Panel(f"{name}: {why}", TIME, MICROVOLTS, waves.curves(name))
            for why, name in chosen.items()
        ]
        panels += [
            Panel(name, TIME, R_SQUARED, {R_SQUARED: waves.curve(name, R_SQUARED)}, (0, 1))
            for name in chosen.values()
        ]
        yield curve_figure(
            "kaplan-figure-2",
            "The calibration's averages and r², on the two channels where target and non-target "
            f"differ most (the paper's Figure 2). {waves.processing}",
            panels,
            across=2,
        )

    def _by_cycles(self) -> Iterator[Block]:
        if not self._accuracy:
            yield from self.lacking("Table 1", "runs with known targets that were not ended early")
            return
        windows = list(dict.fromkeys(key[0] for own in self._accuracy.values() for key in own))
        spelled = windows if len(self._subjects) == 1 else []
        rows, panels = [], []
        for (stage, basis), own in self._accuracy.items():
            counts = sorted({cycles for _, cycles in own})
            for cycles in counts:
                cells = [describe(own.get((name, cycles), {}).values()) for name in windows]
                texts = [self._texts.get((stage, basis, name, cycles)) for name in spelled]
                n_subjects = max(cell.n for cell in cells)
                rows.append(
                    [stage, basis, cycles, n_subjects, *(one.mean for one in cells), *texts]
                )
            curves: dict[str, Curve] = {}
            for name in windows:
                each = [own.get((name, cycles), {}) for cycles in counts]
                codes = dict.fromkeys(code for one in each for code in one)
                values = {
                    code: 100 * np.array([one.get(code, np.nan) for one in each]) for code in codes
                }
                curves |= {name: Curve.of(counts, values)} if values else {}
            panels.append(Panel(f"{stage} ({basis})", CYCLES, "Accuracy (%)", curves, PERCENT))
        yield Table(
            "kaplan-table-1",
            "Mean accuracy by number of cycles, from the whole window, from N1 alone (100 to 300 "
            "ms) and from P300 alone (350 to 550 ms) (the paper's Table 1).",
            [
                *(Column("stage", "Stage"), Column("basis", "Basis")),
                *(Column("cycles", "Cycles", 0), Column("n_subjects", "Subjects", 0)),
                *(Column(f"accuracy: {name}", name, 0, percent=True) for name in windows),
                *(Column(f"spelled: {name}", f"Spelled, {name}") for name in spelled),
            ],
            rows,
            "The paper scores the calibration words by the model that was trained on them. Here "
            "they are cross-validated.",
        )
        yield curve_figure(
            "kaplan-by-cycles",
            "Accuracy by number of cycles and window. Thin lines are subjects.",
            panels,
        )


def _indexes(one: Performance) -> list[float]:
    known = one.model_dump() | {"flashing_s": 60 / one.symbols_per_minute_theoretical}
    return [known[column.key] for column in _INDEXES]

"""Fazel-Rezai and Ahmad's Table 2, Figures 5 and 7, and errors by distance from the target."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import MaxNLocator

from p300.analysis.figures import SelectionFigures, summarise
from p300.analysis.material import NotApplicableError
from p300.analysis.mistakes import DISTANCES, count_by_distance, count_by_region
from p300.arrays import Floats, Ints
from p300.paradigms.regions import Regions
from p300.protocols.schema import Protocol
from p300.publication import plots, style
from p300.publication.parts import SINGLE_MM, Block, Column, Figure, Note, Table
from p300.statistics.summary import describe
from workers.study_report.material import Material
from workers.study_report.papers.curves import PERCENT, SUBJECT, with_mean
from workers.study_report.papers.sources import PaperResults, VisitData

MAX_WORDS_SHOWN = 4
_ALL = "all words"
_COUNTS = {
    "n_symbols": "Targets",
    "wrong_symbols": "Wrong symbols",
    "wrong_region": "In a wrong region",
    "n_steps": "Steps",
    "wrong_steps": "Wrong steps",
}


class FazelRezai(PaperResults):
    authors = "Fazel-Rezai and Ahmad (2011)"

    def __init__(self, material: Material, protocol: Protocol) -> None:
        super().__init__(material, protocol)
        self._modes: set[str] = set()
        # By subject, then by paradigm and word: the accuracy in symbols and in steps.
        self._accuracy: dict[str, dict[tuple[str, str], tuple[float | None, ...]]] = {}
        self._regions: dict[str, dict[str, Ints]] = defaultdict(dict)
        self._distances: dict[str, Floats] = {}

    def add(self, subject: str, visits: list[VisitData]) -> None:
        by_word: dict[tuple[str, str], list[SelectionFigures]] = defaultdict(list)
        for visit in visits:
            worded = {stage.name for stage in visit.protocol.stages if stage.texts}
            for one in (one for one in visit.outcomes if one.stage_kind != "free-spelling"):
                self._modes.add(one.mode)
                for word in [one.text] * (one.stage in worded) + [_ALL]:
                    by_word[one.paradigm, word] += one.selections
        for (name, word), selections in by_word.items():
            figures = summarise(selections, len(self.protocol.paradigms[name].symbols))
            own = self._accuracy.setdefault(subject, {})
            own[name, word] = figures.accuracy, figures.step_accuracy
            if word == _ALL:
                self._add_errors(subject, name, selections)

    def blocks(self) -> Iterator[Block]:
        if not self._accuracy:
            yield Note("There are no results yet of a test or of copy spelling.")
            return
        yield self._table(steps=False)
        if self._regions:
            yield self._table(steps=True)
        if len(self._paradigms) > 1:
            yield self._by_paradigm()
        for name in self._paradigms:
            yield from self._by_region(name) if name in self._regions else ()
        yield Table(
            "fazel-rezai-adjacency",
            "All subjects' errors by their distance from the target, on the screen of the step "
            "that went wrong (the paper's adjacency problem).",
            [
                *(Column("paradigm", "Paradigm"), Column("distance", "Distance")),
                *(Column("errors", "Errors", 0), Column("by_chance", "Expected by chance", 1)),
            ],
            [
                [name, distance, int(errors), by_chance]
                for name in self._paradigms
                if name in self._distances
                for distance, (errors, by_chance) in zip(
                    DISTANCES, self._distances[name], strict=True
                )
            ],
        )

    @property
    def _paradigms(self) -> list[str]:
        done = {name for own in self._accuracy.values() for name, _ in own}
        return [name for name in self.protocol.paradigms if name in done]

    def _add_errors(self, subject: str, name: str, selections: list[SelectionFigures]) -> None:
        paradigm = self.protocol.paradigms[name]
        if isinstance(paradigm, Regions):
            rows = count_by_region(paradigm, selections)
            counts = [[getattr(row, field) for field in _COUNTS] for row in rows]
            self._regions[name][subject] = np.array(counts)
        if paradigm.look == "one-at-a-time":
            return
        try:
            found = count_by_distance(paradigm, [], selections).rows
        except NotApplicableError:  # Its layout is unknown, so it has no rows in that table.
            return
        own = np.array([(row.errors, row.by_chance) for row in found])
        self._distances[name] = self._distances.get(name, 0) + own

    def _table(self, *, steps: bool) -> Table:
        cells: list[tuple[str, str]] = []
        for name in self._paradigms:
            keys = dict.fromkeys(key for own in self._accuracy.values() for key in own)
            words = [key for key in keys if key[0] == name and key[1] != _ALL]
            cells += [*(words if 1 < len(words) <= MAX_WORDS_SHOWN else ()), (name, _ALL)]
        rows = [
            [subject, *(own[cell][steps] if cell in own else None for cell in cells)]
            for subject, own in self._accuracy.items()
        ]
        note = f"Decided {' or '.join(sorted(self._modes, reverse=True))}."
        if steps:
            note += (
                " A region and a symbol are a step each, and a wrong region makes both wrong. The "
                "paper's figures for its region spellers seem to count steps."
            )
        return Table(
            f"fazel-rezai-table-2-{'steps' if steps else 'symbols'}",
            f"Accuracy in {'steps' if steps else 'symbols'} by paradigm and word "
            "(the paper's Table 2).",
            [SUBJECT, *(Column(", ".join(cell), None, 1, percent=True) for cell in cells)],
            with_mean(rows),
            note,
        )

    def _by_paradigm(self) -> Figure:
        names = self._paradigms
        rows: list[tuple[Any, ...]] = [
            (subject, name, *own[name, _ALL])
            for subject, own in self._accuracy.items()
            for name in names
            if (name, _ALL) in own
        ]
        bottom_mm = style.categories_mm(names, SINGLE_MM - 16)

        def draw(canvas: Canvas) -> None:
            (ax,) = style.panels(canvas, bottom=bottom_mm)
            for place, name in enumerate(names):
                values = [100 * (row[2] or 0) for row in rows if row[1] == name]
                mean = describe(values, *PERCENT)
                look = style.look(place)
                plots.points_and_mean(ax, place, values, mean.mean, mean.ci_low, mean.ci_high, look)
            style.categories(ax, names)
            ax.set(ylabel="Accuracy (%)", ylim=(-3, 103))

        return Figure(
            "fazel-rezai-figure-5",
            "Each subject's accuracy over all words, with the mean (the paper's Figure 5).",
            draw,
            ["subject", "paradigm", "accuracy", "step_accuracy"],
            rows,
            height_mm=50 + bottom_mm,
        )

    def _by_region(self, name: str) -> Iterator[Block]:
        each = self._regions[name]
        totals = np.sum(list(each.values()), axis=0)
        numbers = range(1, len(totals) + 1)
        labels = [f"{number}\n({own[0]})" for number, own in zip(numbers, totals, strict=True)]
        counts = [Column(key, label, 0) for key, label in _COUNTS.items()]

        def draw(canvas: Canvas) -> None:
            (ax,) = style.panels(canvas, bottom=14)
            ax.bar(numbers, totals[:, 1], color=style.look(0).colour)
            ax.set_xticks(numbers, labels)
            ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
            ax.set(xlabel="Region of the target (number of targets)", ylabel="Wrong symbols")
            ax.set_ylim(0, max(totals[:, 1].max(), 1) * 1.05)

        yield Figure(
            f"fazel-rezai-figure-7-{name}",
            f"Errors of all subjects by the target's region in {name} (the paper's Figure 7). "
            f"Regions are numbered in reading order{'; 4 is the centre' * (len(totals) == 7)}.",
            draw,
            ["subject", "region", *counts],
            (
                [subject, number, *row]
                for subject, own in each.items()
                for number, row in enumerate(own.tolist(), 1)
            ),
        )
        yield Table(
            f"fazel-rezai-regions-{name}",
            f"Errors by region in {name}, summed over subjects.",
            [Column("region", "Region", 0), *counts, Column("error_rate", "Error rate", 1, True)],
            [
                [number, *row, row[1] / row[0] if row[0] else None]
                for number, row in enumerate(totals.tolist(), 1)
            ],
            "Regions are not targeted equally often, so compare their rates.",
        )

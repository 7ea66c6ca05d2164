"""Toma, Fukami and Shimada's Table 1, and Figures 3 to 8."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean
from typing import Any

import numpy as np

from p300.analysis.across import RunningMean
from p300.analysis.detection import Detection, Detections
from p300.analysis.figures import SelectionFigures
from p300.protocols.schema import Protocol
from p300.publication.parts import Block, Column, Table
from workers.study_report.material import Material
from workers.study_report.papers.curves import (
    CYCLES,
    MICROVOLTS,
    SUBJECT,
    TIME,
    Curve,
    Panel,
    curve_figure,
    padded,
    with_mean,
)
from workers.study_report.papers.sources import PaperResults, VisitData, outcomes_of

MAX_CANDIDATES = 16  # More would be a thicket, so only the target and the others' mean are drawn.
NOT_DETECTED = "not detected"
_FIGURES = {
    "waves_uv": (
        "toma-figures-3-4",
        "Each candidate's signed average when the rule stopped (the paper's Figures 3 and 4).",
        MICROVOLTS,
    ),
    "s1_uv": (
        "toma-figures-5-6",
        "The peak score s1 by number of cycles (the paper's Figures 5 and 6).",
        "s1 (µV)",
    ),
    "s2_uv2": (
        "toma-figures-7-8",
        "The power score s2 by number of cycles (the paper's Figures 7 and 8). Complementary "
        "codes have the same power, so their curves coincide.",
        "s2 (µV²)",
    ),
}


class Toma(PaperResults):
    authors = "Toma, Fukami and Shimada"

    def __init__(self, material: Material, protocol: Protocol) -> None:
        super().__init__(material, protocol)
        self._tests: list[list[Any]] = []
        self._rates: dict[tuple[str, str, str], list[list[Any]]] = defaultdict(list)
        self._times_ms: list[float] = []
        self._cycles = max(stage.cycles for stage in protocol.stages)
        # By paradigm, then by whether every cycle was shown and the target, then field and symbol.
        self._means: dict[str, dict[tuple[bool, str], dict[tuple[str, str], RunningMean]]] = {}

    def add(self, subject: str, visits: list[VisitData]) -> None:
        pooled: dict[tuple[str, str, str], list[SelectionFigures]] = defaultdict(list)
        for one in outcomes_of(visits):
            pooled[one.paradigm, one.stage_kind, one.mode] += one.selections
        for key, selections in pooled.items():
            self._rates[key].append([*key, subject, *_detection_rates(selections)])
        for visit in visits:
            self._add_tests(subject, visit)
        for name in self.protocol.paradigms:
            stored = (visit.analyses[name] for visit in visits if name in visit.analyses)
            self._add_scores(name, [one.two_scores for one in stored if one.two_scores])

    def blocks(self) -> Iterator[Block]:
        names = list(self.protocol.paradigms)
        if self._tests:
            columns = [SUBJECT, Column("visit", "Visit", 0), Column("target", "Target")]
            for name in names:
                columns += [Column(f"{name}: detected"), Column(f"{name}: cycles", None, 0)]
            caption = (
                "The symbol detected in the tests, and the cycles taken (the paper's Table 1)."
            )
            yield Table("toma-table-1", caption, columns, self._tests)
        else:
            yield from self.lacking("Table 1", "a stage of the kind test")
        if self._rates:
            yield self._rate_table(names)
        for field, (name, caption, y_label) in _FIGURES.items():
            panels = [panel for one in names if (panel := self._panel(one, field, y_label))]
            if panels:
                caption += " Means over subjects; the target is bold."
                yield curve_figure(name, caption, panels, across=2)
            else:
                needs = "signed-average" + " and a run that shows every cycle" * (
                    field != "waves_uv"
                )
                yield from self.lacking(f"figures of {y_label.split()[0].lower()}", needs)

    def _add_tests(self, subject: str, visit: VisitData) -> None:
        """A row holds the same target's first selection in each paradigm, then its second."""
        found: dict[str, dict[str, list[SelectionFigures]]] = defaultdict(lambda: defaultdict(list))
        for one in (one for one in visit.outcomes if one.stage_kind == "test"):
            for selection in one.selections:
                found[str(selection.target)][one.paradigm].append(selection)
        for target, own in found.items():
            for turn in range(max(map(len, own.values()))):
                row = [subject, visit.visit.session.visit, target]
                for name in self.protocol.paradigms:
                    made = next(iter(own[name][turn:]), None)
                    row += [made and (made.symbol or NOT_DETECTED)]
                    row += [made.cycles_used if made and made.symbol else None]
                self._tests.append(row)

    def _add_scores(self, name: str, stored: list[Detections]) -> None:
        selections = [one for visit in stored for one in visit.selections if one.waves_uv]
        alike: dict[tuple[bool, str], list[Detection]] = defaultdict(list)
        for one in [one for one in selections if one.whole] or selections:
            alike[one.whole, one.target].append(one)
        self._times_ms = next((one.times_ms for one in stored if one.times_ms), self._times_ms)
        for key, own in alike.items():
            means = self._means.setdefault(name, {}).setdefault(key, defaultdict(RunningMean))
            for field in _FIGURES if key[0] else ["waves_uv"]:
                length = len(self._times_ms) if field == "waves_uv" else self._cycles
                subject: dict[str, RunningMean] = defaultdict(RunningMean)
                for one in own:
                    few = len(one.waves_uv) <= MAX_CANDIDATES
                    for symbol, values in getattr(one, field).items():
                        label = symbol if few or symbol == one.target else "the others"
                        subject[label].add(padded(values, length))
                for label, mean in subject.items():
                    means[field, label].add(mean.mean)

    def _panel(self, name: str, field: str, y_label: str) -> Panel | None:
        """Of the target that the most subjects had, if possible in a run that was shown whole."""
        if not (found := self._means.get(name)):
            return None
        counts = {key: max(one.n_subjects for one in own.values()) for key, own in found.items()}
        key = max(found, key=lambda key: (key[0], counts[key]))
        is_wave = field == "waves_uv"
        x = np.array(self._times_ms) if is_wave else np.arange(1.0, self._cycles + 1)
        curves = {label: Curve(x, y) for (own, label), y in found[key].items() if own == field}
        title = f"{name}: target {key[1]}, n = {counts[key]}"
        x_label = TIME if is_wave else CYCLES
        return Panel(title, x_label, y_label, curves, plain=True, bold=[key[1]]) if curves else None

    def _rate_table(self, names: list[str]) -> Table:
        order = sorted(
            self._rates, key=lambda key: (key[1] != "test", key[1:], names.index(key[0]))
        )
        return Table(
            "toma-detections",
            "How often the target was detected, and how soon.",
            [
                *(Column("paradigm", "Paradigm"), Column("stage_kind", "Stage")),
                *(Column("decided", "Decided"), SUBJECT, Column("n_selections", "Selections", 1)),
                *(Column(key, key.capitalize(), 1, True) for key in ("right", "wrong")),
                Column("not_detected", "Not detected", 1, True),
                Column("cycles", "Cycles when right", 1),
                Column("flashes", "Flashes when right", 1),
            ],
            [row for key in order for row in with_mean(self._rates[key], *key)],
            "The paradigms' cycles differ in length, so compare their times by the flashes.",
        )


def _detection_rates(selections: list[SelectionFigures]) -> list[float | None]:
    right = [one for one in selections if one.correct]
    count, missed = len(selections), sum(one.symbol is None for one in selections)
    return [
        count,
        *(part / count for part in (len(right), count - len(right) - missed, missed)),
        fmean(one.cycles_used for one in right) if right else None,
        fmean(one.flashes_used for one in right) if right else None,
    ]

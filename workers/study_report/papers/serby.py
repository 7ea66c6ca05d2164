"""Serby, Yom-Tov and Inbar's Tables I to IV, and Figures 5 to 7."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import zip_longest

import numpy as np

from p300.analysis.across import pooled_performance, thresholds_from_others
from p300.analysis.adaptive import MARGINS, SERBY_METHODS, Point
from p300.analysis.figures import SelectionFigures
from p300.analysis.performance import Performance, performance
from p300.arrays import Floats
from p300.paradigms.grid import Grid
from p300.protocols.schema import Protocol
from p300.publication.parts import Block, Column, Heading, Note, Table
from p300.statistics.pooling import rate_of_means
from p300.statistics.ranks import wilcoxon
from p300.statistics.summary import describe
from p300.stopping.margin import Margin
from workers.study_report.material import Material
from workers.study_report.papers.curves import (
    CYCLES,
    PERCENT,
    SUBJECT,
    Curve,
    Panel,
    curve_figure,
    padded,
    with_mean,
)
from workers.study_report.papers.serby_lines import LineAverages
from workers.study_report.papers.sources import PaperResults, VisitData, outcomes_of

# A subject's figures are rows of these, and rates leave out the pauses, as the paper's do.
SPEED, ACCURACY, BIT_RATE, SPENT = range(4)
_COLUMNS = [
    Column("symbols_per_minute", "Symbols/min"),
    Column("accuracy", "Accuracy", 1, percent=True),
    Column("bits_per_minute", "Bits/min"),
    Column("cycles", "Cycles a step", 1),
]
_POSITIVE = (0, math.inf)


class Serby(PaperResults):
    authors = "Serby, Yom-Tov and Inbar (2005)"

    def __init__(self, material: Material, protocol: Protocol) -> None:
        super().__init__(material, protocol)
        used = dict.fromkeys(stage.paradigm for stage in protocol.stages if stage.spells)
        self._spellers = {
            name: _Speller(name, protocol)
            for name in used
            if isinstance(protocol.paradigms[name], Grid)
        }
        self._lines = LineAverages(material)

    def add(self, subject: str, visits: list[VisitData]) -> None:
        self._lines.add(subject, visits)
        for speller in self._spellers.values():
            speller.add(subject, visits)

    def blocks(self) -> Iterator[Block]:
        yield from self._lines.blocks()
        if not self._lines.example:
            yield from self.lacking("Figure 2", "a calibration or test run on one symbol")
        for name, one in self._spellers.items():
            if len(self._spellers) > 1:
                yield Heading(name)
            if one.methods:
                yield from method_tables(one.methods, one.n_symbols, one.rule)
            else:
                needs = f"one of {' and '.join(SERBY_METHODS)}, a calibration, and Cz, Pz and Fz"
                yield from self.lacking("Tables I to III", needs)
            for mode, figures in one.spelled.items():
                yield spelling_table(mode, figures, one.n_symbols)
            if not one.spelled:
                yield from self.lacking("Table IV", "copy or free spelling with a known text")
            if one.margin:
                yield from _trade_off(one.margin, one.fixed)
            else:
                yield from self.lacking("Figures 5 to 7", "blocks that were not ended early")


class _Speller:
    """One paradigm's figures by subject: for each margin, for each fixed count, and as spelled."""

    def __init__(self, name: str, protocol: Protocol) -> None:
        self.name, self.n_symbols = name, len(protocol.paradigms[name].symbols)
        own = (rule for rule in protocol.stoppings_for(name) if isinstance(rule, Margin))
        self.rule = next(own, Margin())
        self.methods: dict[str, dict[str, Floats]] = {}
        self.margin: dict[str, Floats] = {}
        self.fixed: dict[str, Floats] = {}
        self.spelled: dict[str, dict[str, Floats]] = defaultdict(dict)

    def add(self, subject: str, visits: list[VisitData]) -> None:
        spelled: dict[str, list[SelectionFigures]] = defaultdict(list)
        for one in outcomes_of(visits):
            if one.paradigm == self.name and one.has_feedback:
                spelled[one.mode] += one.selections
        for mode, selections in spelled.items():
            self.spelled[mode][subject] = _figures(performance(selections, self.n_symbols))
        stored = [visit.analyses[self.name] for visit in visits if self.name in visit.analyses]
        if traded := [one.trade_off for one in stored if one.trade_off]:
            self.margin[subject] = self._pooled([one.margin for one in traded])
            self.fixed[subject] = self._pooled([one.fixed for one in traded])
        if compared := [one.methods.methods for one in stored if one.methods]:
            for method in SERBY_METHODS:
                own = self._pooled([one[method].margin for one in compared])
                self.methods.setdefault(method, {})[subject] = own

    def _pooled(self, visits: list[list[Point]]) -> Floats:
        points = ([one for one in alike if one] for alike in zip_longest(*visits))
        return np.array([_figures(pooled_performance(own, self.n_symbols)) for own in points])


def method_tables(
    methods: Mapping[str, Mapping[str, Floats]], n_symbols: int, rule: Margin
) -> Iterator[Block]:
    """methods: by method and subject, the figures at each of `MARGINS`."""
    rows, summary, chosen = [], [], []
    for method, each in methods.items():
        curves = np.array(list(each.values()))
        if len(each) > 1:
            places = thresholds_from_others(curves[:, :, ACCURACY], rule.confidence)
            origin = (
                "A subject's threshold is the lowest at which the other subjects average "
                f"{rule.confidence:.0%}, or else their best. The paper tunes it on all subjects."
            )
        else:
            places = [int(np.abs(np.array(MARGINS) - rule.threshold).argmin())]
            origin = (
                "With one subject, the threshold is the one tried that is nearest the protocol's."
            )
        chosen.append(figures := curves[np.arange(len(each)), places])
        own = zip(each, figures.tolist(), places, strict=True)
        rows += with_mean([[method, code, *row, MARGINS[at]] for code, row, at in own], method)
        speed, accuracy = describe(figures[:, SPEED]), describe(figures[:, ACCURACY])
        rate = rate_of_means(n_symbols, figures[:, ACCURACY], figures[:, SPEED])
        summary.append([method, speed.n, speed.mean, speed.sd, accuracy.mean, accuracy.sd, rate])
    yield Table(
        "serby-tables-1-2",
        "Offline speed and accuracy of the two methods (the paper's Tables I and II).",
        [Column("method", "Method"), SUBJECT, *_COLUMNS, Column("threshold", "Threshold", 1)],
        rows,
        f"Held-out and cross-validated blocks, cut into successive decisions. {origin}",
    )
    yield Table(
        "serby-table-3",
        "The two methods over subjects (the paper's Table III).",
        [
            *(Column("method", "Method"), Column("n_subjects", "Subjects", 0), _COLUMNS[SPEED]),
            *(Column("symbols_per_minute_sd", "SD"), _COLUMNS[ACCURACY]),
            *(
                Column("accuracy_sd", "SD", 1, True),
                Column("rate_of_means", "Bits/min of the means"),
            ),
        ],
        summary,
    )
    first, second = methods
    test = wilcoxon(chosen[1][:, SPEED].tolist(), chosen[0][:, SPEED].tolist(), "greater")
    if test.p is not None and test.size:
        yield (
            f"Whether {second} is faster than {first}, by a one-tailed Wilcoxon signed-rank test: "
            f"W+ = {test.w_plus:g}, n = {test.n}, p = {test.p:.3g}, "
            f"{test.size.text}."
        )
    if test.note:
        yield Note(test.note)


def spelling_table(mode: str, each: Mapping[str, Floats], n_symbols: int) -> Table:
    figures = np.array(list(each.values()))
    rate = rate_of_means(n_symbols, figures[:, ACCURACY], figures[:, SPEED])
    return Table(
        f"serby-table-4-{mode}",
        f"Speed and accuracy of the spelled words, decided {mode} (the paper's Table IV).",
        [SUBJECT, *_COLUMNS],
        with_mean([[subject, *own.tolist()] for subject, own in each.items()]),
        "Rates leave out the pauses. The paper's bit rate is that of the mean speed and the mean "
        f"accuracy, which here is {rate:.1f} bits/min.",
    )


def _figures(one: Performance) -> Floats:
    speed = one.symbols_per_minute_theoretical
    return np.array([speed, one.accuracy, one.itr_theoretical, one.cycles])


def _curve(each: Mapping[str, Floats], x: int, y: int) -> Curve:
    """Accuracy is in per cent. Subjects who did fewer cycles have shorter curves."""
    scale = np.where(np.arange(len(_COLUMNS)) == ACCURACY, 100, 1)
    length = max(map(len, each.values()))
    return Curve.through(
        {
            code: (padded(own[:, x] * scale[x], length), padded(own[:, y] * scale[y], length))
            for code, own in each.items()
        }
    )


def _trade_off(margin: Mapping[str, Floats], fixed: Mapping[str, Floats]) -> Iterator[Block]:
    bits = {code: own.copy() for code, own in margin.items()}
    for own in bits.values():
        own[:, BIT_RATE] /= own[:, SPEED]
    yield curve_figure(
        "serby-figure-5",
        "Bits a decision, speed and bit rate against accuracy, as the threshold moves from "
        f"{MARGINS[0]} to {MARGINS[-1]} (the paper's Figure 5). Thin lines are subjects.",
        [
            Panel("", "Accuracy (%)", label, {"Threshold": _curve(each, ACCURACY, y)}, _POSITIVE)
            for label, each, y in (
                ("Bits a decision", bits, BIT_RATE),
                ("Decisions/min", margin, SPEED),
                ("Bits/min", margin, BIT_RATE),
            )
        ],
    )
    rules = {"Fixed number of cycles": fixed, "Threshold": margin}
    yield curve_figure(
        "serby-figures-6-7",
        "Bit rate and accuracy by mean number of cycles, with a fixed number and with a threshold "
        "(the paper's Figures 6 and 7). Thin lines are subjects.",
        [
            Panel(
                "",
                CYCLES,
                label,
                {name: _curve(one, SPENT, y) for name, one in rules.items()},
                ends,
            )
            for label, y, ends in (
                ("Bits/min", BIT_RATE, _POSITIVE),
                ("Accuracy (%)", ACCURACY, PERCENT),
            )
        ],
    )

"""Chen's ERPs by word, maps, replay, stopping histogram, and Tables 4.1, 4.2 and 5.1."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import MaxNLocator

from p300.analysis.papers import is_choice_of_words
from p300.analysis.vote_rates import Stopped, best_stopping_rate, overall_rate
from p300.analysis.voting import REPLAY_THRESHOLDS
from p300.protocols.schema import Protocol
from p300.publication import style
from p300.publication.parts import SINGLE_MM, Block, Column, Figure, Heading, Table
from p300.statistics.summary import describe
from workers.study_report.material import Material
from workers.study_report.papers.chen_layout import Layout
from workers.study_report.papers.chen_maps import Maps, feature_figure, map_figure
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
from workers.study_report.papers.sources import PaperResults, VisitData
from workers.study_report.papers.waves import TARGET

MAX_OWN_MAPS = 4  # A study this small also gets a figure of each subject's maps, as in the paper.
MAX_CHANNELS = 9
_CHANNELS = ("fz", "fcz", "cz", "cpz", "p3", "pz", "p4")
_RATE = [Column("bits_per_minute", "Bits/min"), Column("accuracy", "Accuracy", 1, percent=True)]
_PICKED = (
    "A maximum is picked afterwards and may rest on few selections, so it is an upper bound. "
    "The overall rate counts every selection and its flashing time."
)


class Chen(PaperResults):
    authors = "Chen (2009)"

    def __init__(self, material: Material, protocol: Protocol) -> None:
        super().__init__(material, protocol)
        self._layouts: dict[Hashable, Layout] = {}

    @staticmethod
    def pooled_by(protocol: Protocol) -> Hashable:
        """The offline and online visits are two protocols, so `Layout` says what is pooled."""
        return None

    def add(self, subject: str, visits: list[VisitData]) -> None:
        parts: dict[Layout, list[tuple[str, VisitData]]] = {}
        for visit in visits:
            for name in dict.fromkeys(run.stored.paradigm for run in visit.visit.runs):
                if is_choice_of_words(visit.protocol.paradigms[name]):
                    fresh = Layout(visit.protocol, name)
                    layout = self._layouts.setdefault(fresh.key, fresh)
                    layout.protocols[visit.protocol.name] = None
                    parts.setdefault(layout, []).append((name, visit))
        for layout, own in parts.items():
            layout.add(
                subject,
                [visit.analyses[name] for name, visit in own if name in visit.analyses],
                [one for name, visit in own for one in visit.outcomes if one.paradigm == name],
            )

    def blocks(self) -> Iterator[Block]:
        layouts = sorted(self._layouts.values(), key=lambda one: len(one.words))
        for layout in layouts:
            yield Heading(_title(layout))
            yield from self._erps(layout)
            if layout.plain:
                yield from _maps(layout)
            else:
                yield from self.lacking("maps", "up-to-date analyses of runs that show every cycle")
            if layout.reached:
                yield from _replay(layout)
            if layout.rates:
                yield _offline_rates(layout)
            for mode, each in layout.histograms.items():
                yield _histogram(mode, each)
                yield _spelling_rates(mode, each, layout)
            if not layout.histograms:
                yield from self.lacking("Figure 4.12 and Table 4.2", "runs with feedback")
            if layout.features:
                yield feature_figure(
                    "chen-figure-5-1",
                    "The features that SWLDA chose in each subject's last model (the paper's "
                    "Figure 5.1): the share of subjects with a positive weight, less the share "
                    "with a negative one.",
                    layout.features,
                )
        if len(rated := [one for one in layouts if one.rates]) > 1:
            yield _layouts_compared(rated)

    def _erps(self, layout: Layout) -> Iterator[Block]:
        waves = {word: one for word, one in layout.waves.items() if one.channels}
        each = [{name.casefold(): name for name in one.channels} for one in waves.values()]
        shared = (
            [name for key, name in each[0].items() if all(key in one for one in each)]
            if each
            else []
        )
        if not shared:
            yield from self.lacking("ERPs by word", "usable epochs with known targets")
            return
        # Of a large montage, the paper's own channels come first.
        channels = sorted(shared, key=lambda name: name.casefold() not in _CHANNELS)[:MAX_CHANNELS]
        main = next((name for name in channels if name.casefold() == "pz"), channels[0])
        processing = next(iter(waves.values())).processing
        yield curve_figure(
            "chen-figure-4-2",
            f"Target and non-target averages at {main} while each word was attended to (the "
            f"paper's Figure 4.2). {processing}",
            [Panel(word, TIME, MICROVOLTS, one.curves(main)) for word, one in waves.items()],
            across=4,
        )
        yield curve_figure(
            "chen-figures-4-10-5-2",
            "Each word's response as the target, by channel (the paper's Figures 4.10 and 5.2).",
            [
                Panel(
                    name,
                    TIME,
                    MICROVOLTS,
                    {word: waves[word].curve(name, TARGET) for word in waves},
                )
                for name in channels
            ],
            across=4,
        )


def _title(layout: Layout) -> str:
    return f"{', '.join(layout.words)} ({', '.join(layout.protocols)})"


def _maps(layout: Layout) -> Iterator[Block]:
    maps = {word: one for word, one in layout.maps.items() if one.each}
    how = (
        "the chance that the vote reaches each threshold, and the accuracy when it does (the "
        "paper's Figures 4.4 to 4.6). Cycles are drawn from all of a subject's visits, with "
        "held-out or cross-validated scores. A blank cell was never reached."
    )
    yield map_figure("chen-maps", f"Mean over subjects of {how}", "word", maps)
    subjects = sorted({subject for one in maps.values() for subject in one.each})
    for subject in subjects if 1 < len(subjects) <= MAX_OWN_MAPS else ():
        own = {
            word: Maps(one.thresholds, {subject: one.each[subject]})
            for word, one in maps.items()
            if subject in one.each
        }
        yield map_figure(f"chen-maps-{subject}", f"The same maps for {subject}.", "word", own)
    counts, panels = range(1, layout.rule.max_cycles + 1), []
    for word, one in maps.items():
        series = {"No threshold": layout.plain[word]}
        for share in dict.fromkeys((layout.threshold, 1.0)):
            row = one.thresholds.index(share)
            series[f"{share:.0%} of votes"] = {code: own[1, row] for code, own in one.each.items()}
        curves = {
            label: Curve.of(counts, {code: 100 * own for code, own in each.items()})
            for label, each in series.items()
        }
        panels.append(Panel(word, CYCLES, "Accuracy (%)", curves, PERCENT, plain=True))
    yield curve_figure(
        "chen-maps-accuracy",
        "Mean accuracy with no threshold, and where a threshold was reached (the right-hand "
        "panels of the paper's Figures 4.4 to 4.6).",
        panels,
        across=4,
    )
    yield map_figure(
        "chen-figures-5-3-5-4",
        "The same maps for three stopping rules, averaged over words and subjects (the paper's "
        "Figures 5.3 and 5.4). A vote's threshold is a share, and the margin's is in log-odds.",
        "rule",
        layout.rules,
    )


def _replay(layout: Layout) -> Iterator[Block]:
    counts = range(1, layout.rule.max_cycles + 1)
    reached = {
        f"{share:.0%}": Curve.of(
            counts, {code: 100 * own[at] for code, own in layout.reached.items()}
        )
        for at, share in enumerate(REPLAY_THRESHOLDS)
    }
    yield curve_figure(
        "chen-replay-reached",
        "The mean share of selections that had reached each threshold, in recorded order (the "
        "upper panels of the paper's Figures 4.7 to 4.9).",
        [Panel("", CYCLES, "Reached (%)", reached, PERCENT, plain=True)],
    )
    right = {code: 100 * own for code, own in layout.replayed.items()}
    curve = Curve.of(100 * np.array(REPLAY_THRESHOLDS), right)
    yield curve_figure(
        "chen-replay-accuracy",
        "Accuracy of that replay at each threshold (the lower panels). Thin lines are subjects.",
        [Panel("", "Threshold (% of votes)", "Accuracy (%)", {"Accuracy": curve}, PERCENT)],
    )


def _offline_rates(layout: Layout) -> Table:
    return Table(
        "chen-table-4-1",
        "Offline transfer rates (the paper's Table 4.1).",
        [Column("analysis", "Analysis"), SUBJECT, *_RATE],
        [
            row
            for label, each in layout.rates.items()
            for row in with_mean([[label, code, *rate] for code, rate in each.items()], label)
        ],
        f"A cycle takes {layout.cycle_s:g} s. The bootstrap's maximum and mean are over words and "
        "numbers of cycles. With a threshold they count only the resamples that reached it, as the "
        f"paper does. {_PICKED}",
    )


def _histogram(mode: str, each: Mapping[str, list[Stopped]]) -> Figure:
    rows = [(subject, *bar) for subject, bars in each.items() for bar in bars]
    cycles, *counts = np.array([row[1:] for row in rows]).T
    labels = ["Stopped", "Of those, right"]
    top_mm = style.legend_mm(labels, SINGLE_MM) + 5

    def draw(canvas: Canvas) -> None:
        (ax,) = style.panels(canvas, top=top_mm)
        for place, own in enumerate(counts):
            heights = np.bincount(cycles, own)[1:]
            at = np.arange(1, len(heights) + 1) + 0.4 * place - 0.2
            ax.bar(at, heights, 0.4, color=style.look(place).colour, label=labels[place])
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(10, integer=True))
        ax.set(xlabel=CYCLES, ylabel="Selections")
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)

    return Figure(
        f"chen-figure-4-12-{mode}",
        f"All subjects' selections by the cycles that they took, decided {mode} (the paper's "
        "Figures 4.12 and 4.13).",
        draw,
        ["subject", "cycles", "n_selections", "n_right"],
        rows,
    )


def _spelling_rates(mode: str, each: Mapping[str, list[Stopped]], layout: Layout) -> Table:
    timing = len(layout.words), layout.cycle_s
    rows = [
        [
            *(subject, sum(bar.n_selections for bar in bars), *overall_rate(bars, *timing)),
            *best_stopping_rate(bars, *timing),
        ]
        for subject, bars in each.items()
    ]
    return Table(
        f"chen-table-4-2-{mode}",
        f"Transfer rates of the runs with feedback, decided {mode} (the paper's Table 4.2).",
        [
            *(SUBJECT, Column("n_selections", "Selections", 1), *_RATE),
            Column("max_bits_per_minute", "Maximum bits/min"),
            Column("accuracy_at_max", "Accuracy there", 1, percent=True),
        ],
        with_mean(rows),
        f"The paper gives the maximum, which is the rate of the histogram's best bar. {_PICKED}",
    )


def _layouts_compared(layouts: list[Layout]) -> Table:
    rows: list[list[Any]] = []
    for label in dict.fromkeys(label for one in layouts for label in one.rates):
        having = [one for one in layouts if label in one.rates]
        shared = set.intersection(*(set(one.rates[label]) for one in having))
        for one in having:
            rates = [
                rate for code, rate in one.rates[label].items() if code in shared or not shared
            ]
            means = (describe(column).mean for column in zip(*rates, strict=True))
            rows.append([label, _title(one), len(rates), *means])
    return Table(
        "chen-table-5-1",
        "Mean offline transfer rates of each set of words (the paper's Table 5.1).",
        [
            Column("analysis", "Analysis"),
            Column("words", "Words"),
            Column("n", "Subjects", 0),
            *_RATE,
        ],
        rows,
        "Over the subjects who did every set. If nobody did, each set has its own subjects.",
    )

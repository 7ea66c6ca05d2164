"""What Chen's results keep of each subject, for one set of words."""

from collections import defaultdict

import numpy as np

from p300.analysis.across import RunningMean
from p300.analysis.features import Features
from p300.analysis.session import Results
from p300.analysis.vote_rates import (
    Rate,
    Stopped,
    best_stopping_rate,
    map_rates,
    mean_rate,
    overall_rate,
    stopping_histogram,
)
from p300.analysis.voting import REPLAY_THRESHOLDS, ReplayRow
from p300.arrays import Floats
from p300.protocols.schema import Protocol
from p300.stopping.bootstrap import map_of_cycles
from p300.stopping.margin import Margin
from p300.stopping.votes import SequentialVote, Vote, WindowVote
from workers.study_report.papers.chen_maps import Maps, layers
from workers.study_report.papers.sources import Outcome
from workers.study_report.papers.waves import Waves


class Layout:
    """A paradigm of a few words. Protocols with the same `key` are pooled.

    threshold: the one that is both mapped and replayed, and is nearest the protocol's.
    rates: by the analysis that gave them, then by subject.
    reached, replayed: by subject, the share of selections that had reached each threshold by each
    cycle, and the accuracy at each threshold.
    """

    def __init__(self, protocol: Protocol, name: str) -> None:
        self.words = protocol.paradigms[name].symbols
        stage = next(stage for stage in protocol.stages if stage.paradigm == name)
        self.cycle_s = len(self.words) * (stage.timing or protocol.timing).flash_interval_s
        own = (rule for rule in protocol.stoppings_for(name) if isinstance(rule, Vote))
        self.rule = next(own, WindowVote())
        erp = protocol.erp and protocol.erp.key
        self.key = self.words, self.cycle_s, self.rule.key, protocol.method.key, erp
        both = (one for one in REPLAY_THRESHOLDS if one in self.rule.grid)
        self.threshold = min(both, key=lambda one: abs(one - self.rule.threshold))
        self.protocols: dict[str, None] = {}
        self.waves = {word: Waves() for word in self.words}
        self.maps = {word: Maps(self.rule.grid, {}) for word in self.words}
        limits = self.rule.model_dump(include={"min_cycles", "max_cycles"})
        self._rivals = [kind(**limits) for kind in (WindowVote, Margin, SequentialVote)]
        self.rules = {rule.rule: Maps(rule.grid, {}) for rule in self._rivals}
        self.plain: dict[str, dict[str, Floats]] = defaultdict(dict)
        self.rates: dict[str, dict[str, Rate]] = defaultdict(dict)
        self.reached: dict[str, Floats] = {}
        self.replayed: dict[str, Floats] = {}
        self.histograms: dict[str, dict[str, list[Stopped]]] = defaultdict(dict)
        self.features: dict[str, Features] = {}

    def add(self, subject: str, stored: list[Results], outcomes: list[Outcome]) -> None:
        by_target = [one.erp_by_target.targets for one in stored if one.erp_by_target]
        for word, waves in self.waves.items():
            waves.add(visit[word] for visit in by_target if word in visit)
        self._add_maps(subject, [one.bootstrap.cycle_scores for one in stored if one.bootstrap])
        if rows := [row for one in stored if one.replay for row in one.replay.rows]:
            self._add_replay(subject, rows)
        stops: dict[str, list[tuple[int, bool]]] = defaultdict(list)
        for one in (one for one in outcomes if one.has_feedback):
            stops[one.mode] += [(own.cycles_used, bool(own.correct)) for own in one.selections]
        for mode, own in stops.items():
            self.histograms[mode][subject] = stopping_histogram(own)
        for visit in stored:
            self.features |= {subject: visit.chosen_features} if visit.chosen_features else {}

    def _add_maps(self, subject: str, visits: list[dict[str, list[list[float]]]]) -> None:
        """Draw from the cycles of all the subject's visits together."""
        plain: list[Rate] = []
        voted: list[Rate] = []
        by_rule: dict[str, RunningMean] = defaultdict(RunningMean)
        for word in self.words:
            cycles = np.array([cycle for visit in visits for cycle in visit.get(word, ())])
            if not len(cycles):
                continue
            target = sorted(self.words).index(word)
            drawn = map_of_cycles(cycles, target, self.rule)
            self.maps[word].each[subject] = layers(drawn)
            self.plain[word][subject] = np.array(drawn.plain_accuracy)
            plain += map_rates(drawn, None, len(self.words), self.cycle_s)
            voted += map_rates(drawn, self.threshold, len(self.words), self.cycle_s)
            for rule in self._rivals:
                own = drawn if rule.rule == self.rule.rule else map_of_cycles(cycles, target, rule)
                by_rule[rule.rule].add(layers(own))
        for name, mean in by_rule.items():
            self.rules[name].each[subject] = mean.mean
        for label, rates in (("no threshold", plain), (f"{self.threshold:.0%} of votes", voted)):
            if rates:
                self.rates[f"Bootstrap, {label}: maximum"][subject] = max(rates)
                self.rates[f"Bootstrap, {label}: mean"][subject] = mean_rate(rates)

    def _add_replay(self, subject: str, rows: list[ReplayRow]) -> None:
        right = np.array([[stop.symbol == row.target for stop in row.stops] for row in rows])
        taken = np.array([[stop.cycles for stop in row.stops] for row in rows])
        reached = np.array([[stop.reached for stop in row.stops] for row in rows])
        counts = np.arange(1, self.rule.max_cycles + 1)
        self.reached[subject] = (reached[:, :, None] & (taken[:, :, None] <= counts)).mean(axis=0)
        self.replayed[subject] = right.mean(axis=0)
        at = REPLAY_THRESHOLDS.index(self.threshold)
        bars = stopping_histogram(zip(taken[:, at].tolist(), right[:, at].tolist(), strict=True))
        for label, rate in (("maximum", best_stopping_rate), ("overall", overall_rate)):
            found = rate(bars, len(self.words), self.cycle_s)
            self.rates[f"Replay, {self.threshold:.0%} of votes: {label}"][subject] = found

"""How long a protocol's recording takes. Electrodes, instructions and rests come on top."""

from dataclasses import dataclass

import numpy as np

from p300.paradigms.adaptive import Adaptive
from p300.paradigms.base import Paradigm, choices_among
from p300.protocols.plan import PlannedRun
from p300.protocols.schema import Protocol
from p300.protocols.stages import MAX_FREE_S, Stage, Timing
from p300.stopping.fixed import Fixed
from p300.task.oddball import answering_s
from p300.task.rest import ENDING_S, SETTLING_S
from p300.task.script import CLOSING_S, RUN_FEEDBACK_S


@dataclass(frozen=True)
class Length:
    """The number of runs and the range of their total length.

    shortest_s: each step stops as soon as its rule allows, and no mistake needs correcting.
    longest_s: every cycle and every selection that the protocol allows is used.
    Neither counts waits, or the flashes that go on while a deciding epoch ends.
    """

    n_runs: int
    shortest_s: float
    longest_s: float


def protocol_length(protocol: Protocol) -> Length:
    stages = [stage_length(protocol, stage) for stage in protocol.stages]
    return Length(
        sum(stage.n_runs for stage in stages),
        sum(stage.shortest_s for stage in stages),
        sum(stage.longest_s for stage in stages),
    )


def stage_length(protocol: Protocol, stage: Stage) -> Length:
    paradigm = protocol.paradigm_of(stage)
    lengths = stage.run_lengths(paradigm) * stage.repeats
    shortest_s, longest_s = _selection_s(stage, paradigm, stage.timing or protocol.timing)
    closing_s = len(lengths) * _closing_s(stage)
    most_s = sum(lengths) * longest_s
    if stage.has_time_limit:
        most_s = min(most_s, len(lengths) * (MAX_FREE_S + longest_s))
    return Length(
        len(lengths),
        _fewest_selections(stage, paradigm, lengths) * shortest_s + closing_s,
        most_s + closing_s,
    )


@dataclass(frozen=True)
class Countdown:
    """The longest that a run can take, as `Length` counts it.

    exact: no stopping rule, end symbol or editing key can make it shorter.
    """

    n_selections: int
    selection_s: float
    closing_s: float
    exact: bool

    def left_s(self, n_done: int = 0, into_next_s: float = 0.0) -> float:
        """The time left after `n_done` selections and some seconds of what follows them."""
        if (n_left := self.n_selections - n_done) <= 0:
            return max(self.closing_s - into_next_s, 0.0)
        return n_left * self.selection_s - min(into_next_s, self.selection_s) + self.closing_s


def countdown(planned: PlannedRun) -> Countdown:
    stage = planned.stage
    shortest_s, longest_s = _selection_s(stage, planned.paradigm, planned.timing)
    exact = shortest_s == longest_s and not (stage.end_symbol or stage.editing or stage.waits)
    if stage.is_open_ended:  # Like an idle run, it is counted down by its time alone.
        return Countdown(1, MAX_FREE_S + longest_s, _closing_s(stage), exact=False)
    return Countdown(planned.n_selections, longest_s, _closing_s(stage), exact)


def _selection_s(stage: Stage, paradigm: Paradigm, timing: Timing) -> list[float]:
    """The shortest and the longest selection."""
    if stage.is_rest:
        return [SETTLING_S + (stage.duration_s or 0.0)] * 2
    if stage.is_oddball:
        stimuli_s = (stage.n_stimuli or 0) * timing.flash_interval_s
        return [timing.before_s + stimuli_s + answering_s(stage, timing)] * 2
    times_s = [
        timing.pause_s(paradigm.n_steps) + n_flashes * timing.flash_interval_s
        for n_flashes in _selection_flashes(stage, paradigm)
    ]
    if stage.is_idle:  # The whole run counts as one, and its last selection is shown to its end.
        return [stage.duration_s or 0.0, (stage.duration_s or 0.0) + times_s[1]]
    return times_s


def _selection_flashes(stage: Stage, paradigm: Paradigm) -> list[int]:
    """The fewest and the most flashes in a selection."""
    if isinstance(paradigm, Adaptive):
        most = stage.max_flashes or 0
        stops_early = stage.decodes and not isinstance(stage.stopping, Fixed)
        return [paradigm.n_to_light_all if stops_early else most, most]
    pairs = zip(_cycles(stage), _flashes(paradigm), strict=True)
    return [n_cycles * n_flashes for n_cycles, n_flashes in pairs]


def _closing_s(stage: Stage) -> float:
    if stage.is_rest:
        return ENDING_S
    return RUN_FEEDBACK_S if stage.feedback == "run" else CLOSING_S


def _fewest_selections(stage: Stage, paradigm: Paradigm, lengths: list[int]) -> int:
    """The fewest selections in a stage.

    Free spelling that the subject can end counts its example.
    """
    if stage.is_idle:
        return len(lengths)
    if stage.end_symbol is not None or stage.is_open_ended:
        return len(lengths) * (len(paradigm.parse_text(stage.example or "")) or 1)
    if stage.kind == "free-spelling":
        return sum(lengths)
    return sum(lengths) // stage.most_selections(1)


def _cycles(stage: Stage) -> tuple[int, int]:
    if not stage.decodes:
        return stage.cycles, stage.cycles
    rule = stage.stopping
    most = min(stage.cycles, getattr(rule, "max_cycles", None) or stage.cycles)
    return most if isinstance(rule, Fixed) else getattr(rule, "min_cycles", 1), most


def _flashes(paradigm: Paradigm) -> tuple[int, int]:
    """The fewest and the most flashes in one cycle of every step, since regions differ in size."""
    rng = np.random.default_rng(0)
    paths = [(paradigm.symbols, 0)]
    for step in range(1, paradigm.n_steps + 1):
        following = []
        for remaining, so_far in paths:
            cycle = next(paradigm.cycles(step, remaining, rng))
            following += [
                (kept, so_far + len(cycle))
                for choice in choices_among(cycle)
                if (kept := tuple(symbol for symbol in remaining if symbol in choice))
            ]
        paths = following
    counts = [count for _, count in paths]
    return min(counts), max(counts)

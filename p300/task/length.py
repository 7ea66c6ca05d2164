"""How long a protocol's recording takes. Electrodes, instructions and rests come on top."""

from dataclasses import dataclass

import numpy as np

from p300.paradigms.base import Paradigm, choices_among
from p300.protocols.schema import Protocol
from p300.protocols.stages import Stage
from p300.stopping.fixed import Fixed
from p300.task.script import CLOSING_S, RUN_FEEDBACK_S


@dataclass(frozen=True)
class Length:
    """The number of runs and the range of their total length.

    shortest_s: each step stops as soon as its rule allows, and no mistake needs correcting.
    longest_s: every cycle and every selection that the protocol allows is used.
    Neither counts the flashes that go on while a deciding epoch ends.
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
    paradigm = protocol.paradigms[stage.shown_paradigm]
    timing = stage.timing or protocol.timing
    lengths = stage.run_lengths(paradigm) * stage.repeats
    closing_s = RUN_FEEDBACK_S if stage.feedback == "run" else CLOSING_S
    shortest_s, longest_s = (
        n_selections
        * (timing.pause_s(paradigm.n_steps) + n_cycles * n_flashes * timing.flash_interval_s)
        + len(lengths) * closing_s
        for n_selections, n_cycles, n_flashes in zip(
            (_fewest_selections(stage, paradigm, lengths), sum(lengths)),
            _cycles(stage),
            _flashes(paradigm),
            strict=True,
        )
    )
    return Length(len(lengths), shortest_s, longest_s)


def _fewest_selections(stage: Stage, paradigm: Paradigm, lengths: list[int]) -> int:
    """The fewest selections in a stage.

    Free spelling that the subject can end counts its example.
    """
    if stage.end_symbol is not None:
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

"""The runs of one session. The server and the station each work them out, and must agree."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from p300.errors import InputError
from p300.methods.spec import MethodSpec
from p300.paradigms import Paradigm
from p300.protocols.schema import Protocol
from p300.protocols.stages import Stage, Timing
from p300.recordings.run import join_symbols
from p300.stopping import StoppingSpec

T = TypeVar("T")


@dataclass(frozen=True)
class PlannedRun:
    """One run of a session. `position` counts from 1, and `targets` is empty in free spelling.

    trains_after: this is the last calibration run before a model is wanted.
    """

    position: int
    stage: Stage
    paradigm: Paradigm
    targets: tuple[str, ...]
    method: MethodSpec
    timing: Timing
    seed: int
    trains_after: bool = False

    @property
    def paradigm_name(self) -> str:
        return self.stage.paradigm

    @property
    def stopping(self) -> StoppingSpec:
        return self.stage.stopping

    @property
    def text(self) -> str:
        return join_symbols(self.targets)

    @property
    def n_selections(self) -> int:
        return self.stage.length or len(self.targets)

    @property
    def trains(self) -> bool:
        return self.stage.kind == "calibration"

    @property
    def decodes(self) -> bool:
        return self.stage.decodes

    @property
    def needs_training(self) -> bool:
        return self.method.needs_training


def block_order(protocol: Protocol, seed: int) -> list[str]:
    """The order in which a session with this seed does the protocol's blocks."""
    if protocol.block_order == "fixed":
        return protocol.blocks
    return shuffled(protocol.blocks, seed, "blocks")


def plan_session(protocol: Protocol, seed: int, block_order: Sequence[str]) -> list[PlannedRun]:
    """Every run of a session, in order."""
    runs: list[PlannedRun] = []
    for stage in _ordered_stages(protocol, block_order):
        paradigm = protocol.paradigms[stage.paradigm]
        for targets in [paradigm.parse_text(text) for text in stage.texts] or [()]:
            position = len(runs) + 1
            runs.append(
                PlannedRun(
                    position=position,
                    stage=stage,
                    paradigm=paradigm,
                    targets=targets,
                    method=protocol.method,
                    timing=stage.timing or protocol.timing,
                    seed=draw(seed, "run", position),
                )
            )
    return [replace(run, trains_after=_ends_calibration(run, runs[run.position :])) for run in runs]


def draw(seed: int, *purpose: object) -> int:
    """A random 63-bit number. Unlike NumPy's, it is the same on every release and machine."""
    digest = hashlib.sha256("/".join(map(str, (seed, *purpose))).encode()).digest()
    return int.from_bytes(digest[:8]) >> 1


def shuffled(items: Sequence[T], seed: int, *purpose: object) -> list[T]:
    order = sorted(range(len(items)), key=lambda index: draw(seed, *purpose, index))
    return [items[index] for index in order]


def _ordered_stages(protocol: Protocol, order: Sequence[str]) -> list[Stage]:
    """Blocks swap places with each other; a stage outside any block keeps its place."""
    if sorted(order) != sorted(protocol.blocks):
        raise InputError(
            f"the order {list(order)} does not hold the protocol's blocks {protocol.blocks}"
        )
    replacements = dict(zip(protocol.blocks, order, strict=True))
    stages: list[Stage] = []
    for stage in protocol.stages:
        if stage.block is None:
            stages.append(stage)
        elif (block := replacements.pop(stage.block, None)) is not None:
            stages.extend(other for other in protocol.stages if other.block == block)
    return stages


def _ends_calibration(run: PlannedRun, later: list[PlannedRun]) -> bool:
    if not (run.trains and run.needs_training):
        return False
    following = (
        other
        for other in later
        if other.paradigm_name == run.paradigm_name and other.stage.kind != "practice"
    )
    return (first := next(following, None)) is None or not first.trains

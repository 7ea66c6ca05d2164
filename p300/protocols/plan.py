"""The runs of one session. The server and the station each work them out, and must agree."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from p300.errors import InputError
from p300.language.draft import Draft
from p300.methods.spec import MethodSpec
from p300.paradigms import Paradigm
from p300.paradigms.oddball import Oddball
from p300.protocols.schema import Protocol, read_protocol
from p300.protocols.stages import MAX_FREE_SELECTIONS, RandomTexts, Stage, Timing
from p300.recordings.run import join_symbols
from p300.signal.erp_settings import ErpSettings
from p300.stimuli import Stimulus
from p300.stimuli.colours import LOOKS
from p300.stopping import StoppingSpec
from p300.words import ENGLISH, Words

T = TypeVar("T")


@dataclass(frozen=True)
class PlannedRun:
    """One run of a session. `position` counts from 1, and `targets` is empty in free spelling.

    paradigm: the one that is shown. `paradigm_name` names the model, and may be another's.
    targets: the text to spell. With editing keys, each selection's target follows from it.
    question: stands in for the cue, since the targets are its answer.
    trains_after: this is the last calibration run before a model is wanted.
    added_after: for a run that the operator added, the position of its calibration's last run.
    """

    position: int
    stage: Stage
    paradigm: Paradigm
    targets: tuple[str, ...]
    method: MethodSpec
    timing: Timing
    seed: int
    question: str | None = None
    trains_after: bool = False
    erp: ErpSettings = field(default_factory=ErpSettings)
    added_after: int | None = None
    stimulus: Stimulus = LOOKS["grey-on-black"]
    words: Words = ENGLISH

    @property
    def order(self) -> tuple[int, int]:
        """Sorts runs as they are recorded: an added run comes right after its calibration."""
        return self.added_after or self.position, self.position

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
        """Free spelling has fewer if its end symbol is chosen, and so has a text typed sooner.

        An oddball or a rest is one selection, and an idle run counts as one. Waits come on top.
        """
        if not self.stage.spells or self.stage.is_idle:
            return 1
        if self.stage.is_open_ended:
            return MAX_FREE_SELECTIONS
        return self.stage.length or self.stage.most_selections(len(self.targets))

    @property
    def blank_draft(self) -> Draft | None:
        """Where the run's text starts from, if it has a backspace or completions."""
        editing = self.stage.editing
        return editing.blank_draft(self.paradigm.symbols) if editing else None

    @property
    def trains(self) -> bool:
        return self.stage.kind == "calibration"

    @property
    def teaches(self) -> bool:
        """Whether a model that adapts may learn from its own decisions in this run."""
        return not self.stage.is_idle

    @property
    def decodes(self) -> bool:
        return self.stage.decodes

    @property
    def follows_response(self) -> bool:
        """Whether its flashes are chosen from the live posterior."""
        return self.decodes and not self.paradigm.has_cycles

    @property
    def needs_training(self) -> bool:
        return self.method.needs_training


def block_order(protocol: Protocol, seed: int) -> list[str]:
    """The order in which a session with this seed does the protocol's blocks."""
    if protocol.block_order == "fixed":
        return protocol.blocks
    return shuffled(protocol.blocks, seed, "blocks")


def try_planning(source: str) -> None:
    """Do all that using a protocol takes, so that its cost can be found out under a cap."""
    protocol = read_protocol(source)
    plan_session(protocol, 0, protocol.blocks)


def plan_session(protocol: Protocol, seed: int, block_order: Sequence[str]) -> list[PlannedRun]:
    """Every run of a session, in order."""
    runs: list[PlannedRun] = []
    for stage in _ordered_stages(protocol, block_order):
        paradigm = protocol.paradigm_of(stage)
        for targets, question in _tasks(stage, paradigm, seed):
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
                    question=question,
                    erp=protocol.erp or ErpSettings(),
                    stimulus=protocol.stimulus_of(stage),
                    words=Words(protocol.words),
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


def _tasks(stage: Stage, paradigm: Paradigm, seed: int) -> list[tuple[tuple[str, ...], str | None]]:
    """The targets and question of each run. The order of the blocks has no bearing on them."""
    tasks: list[tuple[tuple[str, ...], str | None]]
    if not stage.spells:
        tasks = [((paradigm.target,) if isinstance(paradigm, Oddball) else (), None)]
    elif stage.random is not None:
        among = paradigm.parse_text(stage.random.among) if stage.random.among else paradigm.symbols
        pool = [symbol for symbol in among if symbol not in stage.editing_keys]
        texts = _random_texts(stage.random, pool, draw(seed, "texts", stage.name))
        tasks = [(text, None) for text in texts]
    elif stage.questions:
        tasks = [(paradigm.parse_text(asked.answer or ""), asked.text) for asked in stage.questions]
    else:
        tasks = [(paradigm.parse_text(text), None) for text in stage.texts or [""]]
    tasks *= stage.repeats
    return shuffled(tasks, seed, "runs", stage.name) if stage.shuffle else tasks


def _random_texts(random: RandomTexts, pool: Sequence[str], seed: int) -> list[tuple[str, ...]]:
    count = random.runs * random.length
    if random.balanced:
        turns = range(math.ceil(count / len(pool)))
        drawn = [symbol for turn in turns for symbol in shuffled(pool, seed, turn)]
    else:
        drawn = [pool[draw(seed, index) % len(pool)] for index in range(count)]
    return [tuple(drawn[first : first + random.length]) for first in range(0, count, random.length)]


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

"""Chen's analyses: the bootstrap maps, the replay in recorded order, and three rules compared."""

from pydantic import BaseModel

from p300.analysis.adaptive import Point, bases_of, scored_selections
from p300.analysis.material import Basis, Material, NotApplicableError, Selection
from p300.analysis.performance import under_rule
from p300.stopping.bootstrap import BootstrapMap, bootstrap_map
from p300.stopping.evidence import LabelledStep
from p300.stopping.margin import Margin
from p300.stopping.rehearsal import rehearse
from p300.stopping.votes import SequentialVote, Vote, WindowVote

MAX_WORDS = 8  # A speller has too few selections of each symbol to resample.
REPLAY_THRESHOLDS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0)


class Maps(BaseModel):
    """maps: by target.

    cycle_scores: by target, what its map was drawn from, so that visits can be pooled. Each cycle
    has a score for each symbol, in sorted order.
    """

    bases: list[Basis]
    rule: str
    maps: dict[str, BootstrapMap]
    cycle_scores: dict[str, list[list[float]]] = {}


class ReplayStop(BaseModel):
    """reached: False if the threshold was never met, and the leader was taken at the limit."""

    symbol: str | None
    cycles: int
    reached: bool


class ReplayRow(BaseModel):
    run: str
    selection: int
    target: str
    stops: list[ReplayStop]


class Replay(BaseModel):
    """Each row has a stop for each threshold, and `totals` has a point for each."""

    bases: list[Basis]
    rule: str
    rows: list[ReplayRow]
    totals: list[Point]


class Rules(BaseModel):
    bases: list[Basis]
    rules: dict[str, list[Point]]


def bootstrap_maps(material: Material) -> Maps:
    selections, rule = _words(material), _vote(material)
    steps: dict[str, list[LabelledStep]] = {}
    for one in selections:
        (step,) = one.steps
        if (one.target,) in step.choices and step.evidence.usable.any():
            place = step.choices.index((one.target,))
            steps.setdefault(one.target, []).append(
                LabelledStep(step.evidence, step.choices, place)
            )
    targets = [symbol for symbol in material.planned.paradigm.symbols if symbol in steps]
    if not targets:
        raise NotApplicableError("No selection has usable epochs.")
    return Maps(
        bases=bases_of(selections),
        rule=rule.rule,
        maps={target: bootstrap_map(steps[target], rule) for target in targets},
        cycle_scores={target: _cycle_scores(steps[target], material) for target in targets},
    )


def replay(material: Material) -> Replay:
    selections, own = _words(material), _vote(material)
    rules = [own.model_copy(update={"threshold": share}) for share in REPLAY_THRESHOLDS]
    return Replay(
        bases=bases_of(selections),
        rule=own.rule,
        rows=[
            ReplayRow(
                run=one.scored.source.run.name,
                selection=one.number,
                target=one.target,
                stops=[_stop(one, rule) for rule in rules],
            )
            for one in selections
        ],
        totals=[Point.of(rule.threshold, under_rule(selections, rule)) for rule in rules],
    )


def rules_compared(material: Material) -> Rules:
    """Each rule over its own thresholds, within the same limits on the cycles."""
    selections = _words(material)
    shared = _vote(material).model_dump(include={"min_cycles", "max_cycles", "per_subject"})
    rules: dict[str, list[Point]] = {}
    for kind, thresholds in (
        (WindowVote, REPLAY_THRESHOLDS),
        (SequentialVote, REPLAY_THRESHOLDS),
        (Margin, (0, 1, 2, 4, 6, 8)),
    ):
        for threshold in thresholds:
            rule = kind(threshold=threshold, **shared)
            point = Point.of(threshold, under_rule(selections, rule))
            rules.setdefault(rule.rule, []).append(point)
    return Rules(bases=bases_of(selections), rules=rules)


def _cycle_scores(steps: list[LabelledStep], material: Material) -> list[list[float]]:
    """Of the steps in which every symbol was shown."""
    choices = sorted((symbol,) for symbol in material.planned.paradigm.symbols)
    return [
        cycle[list(map(step.choices.index, choices))].round(6).tolist()
        for step in steps
        if sorted(step.choices) == choices
        for cycle in step.evidence.cycle_scores()
    ]


def _words(material: Material) -> list[Selection]:
    material.runs_in_cycles()  # This reason comes before the others.
    if len(material.planned.paradigm.symbols) > MAX_WORDS:
        raise NotApplicableError(f"It is for a choice among at most {MAX_WORDS} symbols.")
    selections = scored_selections(material)
    if any(len(one.steps) > 1 for one in selections):
        raise NotApplicableError("It is for selections of one step.")
    return selections


def _vote(material: Material) -> Vote:
    """The session's own vote, without the subject's threshold."""
    own = (rule for rule in material.adaptive_rules if isinstance(rule, Vote))
    return next(own, WindowVote()).model_copy(update={"per_subject": False})


def _stop(selection: Selection, rule: Vote) -> ReplayStop:
    (step,) = selection.steps
    (stop,) = rehearse(rule, step.evidence)
    symbol = None if stop.index is None else step.choices[stop.index][0]
    return ReplayStop(symbol=symbol, cycles=stop.cycles, reached=stop.reached)

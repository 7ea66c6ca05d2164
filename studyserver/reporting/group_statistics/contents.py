"""What a figure includes: flagged and interrupted runs, and unlike conditions that it pools."""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pydantic import BaseModel, Field

from p300.recordings.choosing import choosing_note
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.reporting.factors.defined import OF_PROTOCOL
from studyserver.reporting.group_statistics.settings import (
    stage_levels,
    stages_differ_in,
    versions_differ_in,
)

LEVELS_NAMED = 6
_ALWAYS_NAMED = {"paradigm": "paradigms", "method": "methods", "stopping_rule": "stopping rules"}


class Source(NamedTuple):
    """Where some of a figure's data is from. A rating has only a protocol and a paradigm."""

    protocol: ProtocolVersion
    paradigm: str
    stage: str = ""
    stage_kind: str = ""
    method: str = ""
    stopping_rule: str = ""
    outcome: str = ""
    badly_timed: bool = False
    replay_differs: bool = False
    chosen_by: str | None = None


class Mixture(BaseModel):
    factor: str = Field(description="Add it to `by`, or filter on it, to keep its levels apart.")
    levels: list[str]
    explanation: str


class Contents(BaseModel):
    n_badly_timed: int = Field(description="Runs in it that the timing check flagged.")
    n_replay_differs: int = Field(description="Runs in it whose replay differs from the station's.")
    n_interrupted: int = Field(description="Runs in it that were broken off.")
    pooled: list[Mixture] = Field(description="Unlike conditions that it averages together.")
    warning: str = Field(description="Those counts and conditions in words. Empty if it has none.")
    choosing_note: str = Field("", description="What adaptive flashes mean for it, if it has any.")


@dataclass(frozen=True)
class Makeup:
    """The sources of one group. entries: a subject, a source, and its number of runs."""

    entries: list[tuple[Any, Source, int]] = field(default_factory=list)

    def among(self, subjects: Container[Any]) -> "Makeup":
        return Makeup([entry for entry in self.entries if entry[0] in subjects])

    def contents(self) -> Contents:
        runs: Counter[Source] = Counter()
        for _, source, count in self.entries:
            runs[source] += count
        late = sum(n for one, n in runs.items() if one.badly_timed)
        differing = sum(n for one, n in runs.items() if one.replay_differs)
        cut = sum(n for one, n in runs.items() if one.outcome == StoredRun.Outcome.INTERRUPTED)
        counts = (
            (late, "run{} flagged as badly timed"),
            (differing, "run{} flagged for a replay that differs"),
            (cut, "interrupted run{}"),
        )
        included = [f"{n} {what.format('s' * (n > 1))}" for n, what in counts if n]
        pooled = list(_mixtures(list(runs))) if len(runs) > 1 else []
        sentences = [f"Includes {_listed(included)}."] if included else []
        return Contents(
            n_badly_timed=late,
            n_replay_differs=differing,
            n_interrupted=cut,
            pooled=pooled,
            warning=" ".join(sentences + [one.explanation for one in pooled]),
            choosing_note=choosing_note(one.chosen_by for one in runs),
        )


def _mixtures(sources: Sequence[Source]) -> Iterator[Mixture]:
    if len(names := sorted({one.protocol.name for one in sources})) > 1:
        yield _mixture("protocol", "protocols", names)
    yield from _unlike_versions(sources)
    for factor, plural in _ALWAYS_NAMED.items():
        if len(levels := sorted({getattr(one, factor) for one in sources} - {""})) > 1:
            yield _mixture(factor, plural, levels)
    kinds = sorted({one.stage_kind for one in sources})
    if kinds == ["copy-spelling", "test"]:  # A test has no online result, so these are offline.
        explanation = "Pools test runs with online runs that were scored again."
        yield Mixture(factor="stage_kind", levels=kinds, explanation=explanation)
    elif len(kinds) > 1:
        yield _mixture("stage_kind", "kinds of stage", kinds)
    yield from _unlike_levels(sources)
    yield from _unlike_stages(sources)


def _unlike_levels(sources: Sequence[Source]) -> Iterator[Mixture]:
    names: dict[str, str] = {}
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for source in sorted(sources, key=lambda one: (one.protocol.name, -one.protocol.version)):
        for name, level in stage_levels(source.protocol, source.stage).items():
            found[names.setdefault(name.casefold(), name)].setdefault(level.casefold(), level)
    for name, levels in sorted(found.items()):
        if len(levels) > 1:
            yield _mixture(OF_PROTOCOL + name, f"{name} levels", sorted(levels.values()))


def _unlike_versions(sources: Sequence[Source]) -> Iterator[Mixture]:
    numbers, settings = set[int](), set[str]()
    for alike in _sorted_by(sources, lambda one: (one.protocol.name, one.paradigm)):
        versions = {one.protocol for one in alike}
        if len(versions) > 1 and (found := versions_differ_in(versions, alike[0].paradigm)):
            numbers |= {one.version for one in versions}
            settings.update(found)
    if numbers:
        levels = list(map(str, sorted(numbers)))
        yield _mixture("protocol_version", "protocol versions", levels, settings)


def _unlike_stages(sources: Sequence[Source]) -> Iterator[Mixture]:
    names, settings = set[str](), set[str]()
    for alike in _sorted_by(sources, lambda one: (one.protocol, one.paradigm, one.stage_kind)):
        stages = {one.stage for one in alike}
        if len(stages) > 1 and (found := stages_differ_in(alike[0].protocol, stages)):
            names |= stages
            settings.update(found)
    if names:
        yield _mixture("stage", "stages", sorted(names), settings)


def _sorted_by(
    sources: Iterable[Source], key: Callable[[Source], Hashable]
) -> Iterable[list[Source]]:
    found = defaultdict(list)
    for source in sources:
        found[key(source)].append(source)
    return found.values()


def _mixture(factor: str, plural: str, levels: list[str], settings: Iterable[str] = ()) -> Mixture:
    named, more = levels[:LEVELS_NAMED], len(levels) - LEVELS_NAMED
    text = f"Pools the {plural} {_listed(named + [f'{more} more'] * (more > 0))}"
    if differences := sorted(settings):
        text += f", which differ in {_listed(differences)}"
    return Mixture(factor=factor, levels=levels, explanation=f"{text}.")


def _listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))

"""What the papers' results are made from, and the shape that each paper's code has."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

from p300.analysis.figures import SelectionFigures
from p300.analysis.session import Results
from p300.protocols.schema import Protocol
from p300.publication.parts import Block, Note
from studyserver.pipeline.run_results.models import RunResult
from studyserver.planning.protocols.selectors import protocol_parsed
from workers.study_report.material import Material, Visit


@dataclass(frozen=True)
class Outcome:
    """What one run selected: online if the station decided, and else by a model that never saw it.

    selections: those whose target is known. There is at least one.
    """

    paradigm: str
    stage: str
    stage_kind: str
    mode: str
    text: str
    selections: list[SelectionFigures]

    @property
    def has_feedback(self) -> bool:
        return self.stage_kind in ("copy-spelling", "free-spelling")


@dataclass(frozen=True, eq=False)
class VisitData:
    """outcomes: without calibration and idle runs. analyses: by paradigm; a reanalysis has none."""

    visit: Visit
    protocol: Protocol
    outcomes: list[Outcome]
    analyses: dict[str, Results]


class PaperResults(ABC):
    """Takes the subjects one at a time, keeps a few numbers of each, and then gives its blocks."""

    authors: ClassVar[str]

    def __init__(self, material: Material, protocol: Protocol) -> None:
        self.material, self.protocol = material, protocol

    @staticmethod
    def pooled_by(protocol: Protocol) -> Hashable:
        """Versions of a protocol are pooled unless these settings differ."""
        paradigms = tuple((name, one.key) for name, one in protocol.paradigms.items())
        erp = protocol.erp and protocol.erp.key
        return protocol.name, paradigms, protocol.method.key, protocol.timing.key, erp

    @abstractmethod
    def add(self, subject: str, visits: list[VisitData]) -> None: ...

    @abstractmethod
    def blocks(self) -> Iterator[Block]: ...

    def lacking(self, what: str, needs: str) -> Iterator[Block]:
        """Say why a table or figure is missing. A reanalysis has one note for all of them."""
        if not self.material.reanalysis:
            yield Note(f"There is nothing for the paper's {what}: that needs {needs}.")


def read_visit(material: Material, visit: Visit) -> VisitData:
    rows = material.results.filter(session=visit.session)
    rows = rows.exclude(stage_kind__in=("calibration", "idle"))
    fields = ("run", "mode", "target_text", "selections")
    by_run = {}
    for row in rows.values(*fields):
        if row["run"] not in by_run or row["mode"] == RunResult.Mode.ONLINE:
            by_run[row["run"]] = row
    outcomes = []
    for run in (counted.stored for counted in visit.runs if counted.stored.pk in by_run):
        row = by_run[run.pk]
        known = [SelectionFigures(**one) for one in row["selections"] if one["target"] is not None]
        if known:
            place = run.paradigm, run.stage, run.stage_kind, row["mode"]
            outcomes.append(Outcome(*place, row["target_text"], known))
    analyses = {one.paradigm: one.results for one in material.analyses(visit)}
    return VisitData(visit, protocol_parsed(visit.session.protocol), outcomes, analyses)


def outcomes_of(visits: Iterable[VisitData]) -> Iterator[Outcome]:
    return (outcome for visit in visits for outcome in visit.outcomes)

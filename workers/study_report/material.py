"""The study as it stands, as every section of its report reads it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any, TypeVar, overload

from django.db.models import QuerySet

from p300.analysis.material import SessionRun
from p300.analysis.session import Analyses
from studyserver.access.studies.models import Study
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.runs.files import run_read
from studyserver.pipeline.runs.models import IN_SESSION_ORDER, StoredRun
from studyserver.pipeline.session_analyses.models import StoredAverages
from studyserver.pipeline.session_analyses.selectors import session_analyses
from studyserver.pipeline.trained_models.models import StoredModel
from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import session_planned_run
from studyserver.planning.subjects.models import Subject
from studyserver.reporting.factors.base import RUNS, Factor, Key, Level
from studyserver.reporting.factors.built_in import BUILT_IN
from studyserver.reporting.group_statistics.queries import TableQuery
from studyserver.reporting.group_statistics.scope import Scope, study_scope
from studyserver.reporting.group_statistics.selectors import Reading, study_reading
from studyserver.reporting.study_reports.design import Design
from studyserver.reporting.study_reports.options import ReportOptions

Query = TypeVar("Query", bound=TableQuery)
_NUMBERED = ("visit", "protocol_version")


@dataclass(frozen=True, eq=False)
class Participant:
    """A subject with a run that counts. levels: their arm and attributes, by factor's key."""

    pk: int
    code: str
    levels: dict[str, Level]
    group: Key


@dataclass(frozen=True, eq=False)
class CountedRun:
    stored: StoredRun
    condition: Key


@dataclass(frozen=True, eq=False)
class Visit:
    """A session, with its runs that count in the order that they were recorded."""

    session: Session
    subject: Participant
    runs: list[CountedRun]


class Material(Design):
    """Only light rows are kept. Whatever holds EEG, averages or analyses is read on each call.

    progress: is told how much of the present section is done, from 0 to 1.
    """

    def __init__(
        self,
        study: Study,
        options: ReportOptions,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        super().__init__(study, options)
        self.seed, self.windows = options.seed, list(options.windows)
        self._progress = progress

    @cached_property
    def simulated(self) -> bool:
        """Whether any data that counts is simulated. Only a simulated study counts such data."""
        if not (self.study.simulated and self.visits):
            return self.study.simulated
        return any(visit.session.simulated for visit in self.visits)

    @overload
    def query(self, **fields: Any) -> TableQuery: ...
    @overload
    def query(self, cls: type[Query], **fields: Any) -> Query: ...
    def query(self, cls: type[TableQuery] = TableQuery, **fields: Any) -> TableQuery:
        """A query about this report's analysis."""
        return cls(**{"reanalysis": self.options.reanalysis, **fields})

    def reading(self, by: Sequence[Factor], **filters: Any) -> Reading:
        """Each subject's figures in each group, as the Results tab pools them."""
        return study_reading(known=self.known, query=self.query(**filters), by=by)

    @cached_property
    def scope(self) -> Scope:
        """The results that count, with those of calibration."""
        return study_scope(known=self.known, query=self.query(calibration=True))

    @property
    def results(self) -> QuerySet[RunResult]:
        return self.scope.results()

    @property
    def stored_models(self) -> QuerySet[StoredModel]:
        """The registry's models behind the results. What one learned in use is not another."""
        return StoredModel.objects.filter(pk__in=self.results.values("model"))

    @cached_property
    def choosings(self) -> set[str | None]:
        """How the flashes behind the results were chosen. None stands for cycles."""
        return set(self.results.order_by().values_list("chosen_by", flat=True).distinct())

    @property
    def enrolled(self) -> QuerySet[Subject]:
        """Everybody, with pilots and those who withdrew or were erased."""
        return self.study.subjects.all()

    @cached_property
    def subjects(self) -> list[Participant]:
        return list(dict.fromkeys(visit.subject for visit in self.visits))

    @cached_property
    def visits(self) -> list[Visit]:
        """The sessions with a run that counts, by subject's code and then by number."""
        runs = self._runs_by_session()
        protocols, stations = self.study.protocols.in_bulk(), self.study.stations.in_bulk()
        subjects = self.enrolled.in_bulk()
        people: dict[int, Participant] = {}
        visits = []
        for session in Session.objects.filter(subject__study=self.study).iterator():
            if session.pk not in runs:
                continue
            session.subject = subject = subjects[session.subject_id]
            session.protocol = protocols[session.protocol_id]
            session.station = stations.get(session.station_id)
            for run in runs[session.pk]:
                run.stored.session = session
            if subject.pk not in people:
                code = subject.code
                levels = self._levels.get(code, {})
                people[subject.pk] = Participant(subject.pk, code, levels, self.group_of(code))
            visits.append(Visit(session, people[subject.pk], runs[session.pk]))
        return sorted(visits, key=lambda visit: (visit.subject.code, visit.session.visit))

    @cached_property
    def protocols(self) -> list[ProtocolVersion]:
        used = {visit.session.protocol for visit in self.visits}
        return sorted(used, key=lambda one: (one.name, one.version))

    def group_of(self, code: str) -> Key:
        """The group of any subject of the study, analysed or not."""
        levels = self._levels.get(code, {})
        return tuple((factor.key, levels.get(factor.key)) for factor in self.groups)

    def name_of(self, key: Key) -> str:
        """A group's or a condition's name, such as "patient, fast"."""
        factors, names = BUILT_IN | self.known.own, []
        for name, level in key:
            factor = factors[name]
            if level is None and name not in BUILT_IN:
                names.append(f"{factor.label} {factor.absent}")
            else:
                names.append(f"{factor.label} " * (name in _NUMBERED) + factor.name_of(level))
        return ", ".join(names) or "All"

    def each_subject(self) -> Iterator[tuple[Participant, list[Visit]]]:
        """Go through the subjects, and report progress."""
        by_subject = groupby(self.visits, key=lambda visit: visit.subject)
        for done, (subject, visits) in enumerate(by_subject):
            self.advance(done, len(self.subjects))
            yield subject, list(visits)

    def advance(self, done: int, total: int) -> None:
        if self._progress and total:
            self._progress(done / total)

    def analyses(self, visit: Visit) -> list[Analyses]:
        """The session's stored analyses. A reanalysis has none."""
        return [] if self.reanalysis else session_analyses(session=visit.session)

    def averages(self, visit: Visit) -> QuerySet[StoredAverages]:
        """The session's stored ERP averages, of this report's analysis."""
        rows = StoredAverages.objects.filter(session=visit.session).order_by("pk")
        if self.reanalysis:
            return rows.filter(part__reanalysis=self.reanalysis)
        return rows.filter(part=None)

    def read(self, run: StoredRun) -> SessionRun:
        """Read a run's EEG. Raise `InputError` if its file is missing or damaged."""
        planned = session_planned_run(session=run.session, position=run.position)
        station = run_read(run)
        intended = planned.paradigm.parse_text(run.intended_text) if run.intended_text else None
        return SessionRun(station.run, planned, station, intended)

    @cached_property
    def _levels(self) -> dict[str, dict[str, Level]]:
        return self.known.levels_of_subjects(self.enrolled.values_list("code", flat=True))

    def _runs_by_session(self) -> dict[Any, list[CountedRun]]:
        columns = {f"by_{at}": one.column(RUNS) for at, one in enumerate(self.conditions)}
        found = defaultdict(list)
        for run in self.runs.annotate(**columns).order_by(*IN_SESSION_ORDER).iterator():
            levels = zip(self.conditions, columns, strict=True)
            key = tuple((one.key, one.level(getattr(run, name))) for one, name in levels)
            found[run.session_id].append(CountedRun(run, key))
        return found

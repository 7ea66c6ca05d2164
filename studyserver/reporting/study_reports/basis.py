"""What a report rests on, kept as hashes so that a change can be noticed and named.

The hashes are of contents and never of times, so undoing a change brings them back.
"""

import hashlib
from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet
from django.utils import timezone
from pydantic import BaseModel

from p300.statistics.measures import MEASURES
from studyserver.access.studies.models import Study
from studyserver.pipeline.derivation.products import VERSION
from studyserver.pipeline.jobs.models import PENDING, Change, Job
from studyserver.pipeline.reanalysis.models import Part
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.runs.withholding import runs_withheld
from studyserver.pipeline.session_analyses.models import SessionAnalysis
from studyserver.planning.arms.models import Assignment, Stratifier
from studyserver.planning.questionnaires.models import Response
from studyserver.planning.sessions.models import Session, WithheldAnswers
from studyserver.reporting.factors.catalogue import Factors
from studyserver.reporting.study_reports.models import FORMAT

CHANGES = {
    "runs": "A run was added or removed.",
    "exclusions": "Other runs are excluded.",
    "texts": "The text that a subject meant to spell has changed.",
    "subjects": "A subject was added, removed or changed.",
    "withdrawals": "A subject has withdrawn.",
    "attributes": "Attributes or arms have changed.",
    "sessions": "A session has begun, ended or changed.",
    "ratings": "Answers to questionnaires have changed.",
    "results": "The figures of runs have changed.",
    "analyses": "The analyses of sessions have changed.",
    "reanalysis": "Its reanalysis has changed.",
    "settings": "The study's title or rules have changed.",
    "software": "Oddball has been upgraded.",
}
JOBS_ENDED = "The jobs that were pending when it was made have ended."
WITHDREW = "A subject in it has withdrawn since it was made."
WITHHELD = "Data in it has been withheld since it was made."
HIDDEN = "It may show an attribute that analysts may no longer see."
_UNSEEN = (StoredRun.State.UPLOADING, StoredRun.State.WITHHELD)
_CONDUCT = ("station__name", "source", "simulated", "block_order", "slot__allocation__scheme")


class Basis(BaseModel):
    """The study when a report's making began.

    hashes: by the keys of `CHANGES`. One is blank if it changed during the making.
    subjects, attributes: the ids of those that the report may hold.
    bars: the keys of the bars that it has heeded.
    """

    taken_at: datetime
    hashes: dict[str, str]
    n_pending: int
    subjects: list[int]
    attributes: list[int]
    bars: list[str]

    @property
    def fingerprint(self) -> str:
        return _digest(sorted(self.hashes.items()))[:16]


class Bar(NamedTuple):
    """Something of a subject's that forbids the reports made before it.

    known_from: when the data came, which an earlier report cannot hold.
    """

    key: str
    subject: int
    reason: str
    known_from: datetime | None = None


class Present:
    """A study as it is now. It is read once, so make a new one for each request."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._of_analysis: dict[int | None, dict[str, str]] = {}

    def basis(self, reanalysis: int | None) -> Basis:
        return Basis(
            taken_at=timezone.now(),
            bars=[bar.key for bar in self._bars],
            subjects=list(self.study.subjects.filter(erased_at=None).values_list("pk", flat=True)),
            attributes=self._attributes(for_analysts=True),
            n_pending=self.n_pending,
            hashes=self._hashes(reanalysis),
        )

    def differences(self, basis: Basis, reanalysis: int | None) -> list[str]:
        """The keys of `CHANGES` in which the study differs from a basis."""
        now = self._hashes(reanalysis)
        return [name for name in CHANGES if basis.hashes.get(name) != now[name]]

    def changes(self, basis: Basis, reanalysis: int | None) -> list[str]:
        """Why a report is out of date, in sentences. Empty if it is current."""
        found = [CHANGES[name] for name in self.differences(basis, reanalysis)]
        return found or [JOBS_ENDED] * bool(basis.n_pending and not self.n_pending)

    def bars_on(self, basis: Basis) -> list[Bar]:
        heeded, held = set(basis.bars), set(basis.subjects)
        return [
            bar
            for bar in self._bars
            if bar.subject in held
            and bar.key not in heeded
            and (bar.known_from is None or bar.known_from <= basis.taken_at)
        ]

    def why_withheld(self, basis: Basis) -> str:
        """Why nobody may read a report, or nothing."""
        if bars := self.bars_on(basis):
            return bars[0].reason
        return HIDDEN if set(self._attributes(for_analysts=False)) & set(basis.attributes) else ""

    @cached_property
    def n_pending(self) -> int:
        """The jobs that may yet change a figure, and the subjects whose review may queue some."""
        jobs = self.study.jobs.filter(state__in=PENDING).exclude(kind=Job.Kind.REPORT)
        noted = Change.objects.filter(subject__study=self.study).values("subject").distinct()
        return jobs.count() or noted.count()

    def _attributes(self, *, for_analysts: bool) -> list[int]:
        found = self.study.attributes.filter(for_analysts=for_analysts)
        return list(found.values_list("pk", flat=True))

    @cached_property
    def _bars(self) -> list[Bar]:
        withdrawn = self.study.subjects.exclude(withdrawn_at=None)
        recorded = withdrawn.filter(sessions__started_at__isnull=False).distinct()
        runs = runs_withheld(session__subject__study=self.study)
        answers = WithheldAnswers.objects.filter(session__subject__study=self.study)
        return [
            *(Bar(f"subject {pk}", pk, WITHDREW) for pk in recorded.values_list("pk", flat=True)),
            *(
                Bar(f"run {pk}", subject, WITHHELD, sealed_at)
                for pk, subject, sealed_at in runs.values_list(
                    "pk", "session__subject", "sealed_at"
                )
            ),
            *(
                Bar(f"answers {pk}", subject, WITHHELD)
                for pk, subject in answers.values_list("pk", "session__subject")
            ),
        ]

    def _hashes(self, reanalysis: int | None) -> dict[str, str]:
        if reanalysis not in self._of_analysis:
            results = RunResult.everything.filter(study=self.study, reanalysis=reanalysis)
            parts = Part.objects.filter(reanalysis__study=self.study, reanalysis=reanalysis or 0)
            decided = ("left_out", "target_text", "spelled_text", "model_hashes", *MEASURES)
            made_by = ("basis", "method", "stopping_rule", "language_prior", "software_version")
            self._of_analysis[reanalysis] = {
                "results": _rows(results, ("run_id", "mode"), *decided, *made_by),
                "reanalysis": _rows(parts, ("session_id", "paradigm"), "state", "inputs"),
            }
        return self._shared | self._of_analysis[reanalysis]

    @cached_property
    def _shared(self) -> dict[str, str]:
        own = Q(session__subject__study=self.study)
        runs = StoredRun.objects.filter(own).exclude(state__in=_UNSEEN)
        begun = Session.objects.filter(subject__study=self.study).exclude(started_at=None)
        rules = ("simulated", "leave_out_badly_timed", "leave_out_interrupted")
        analyses = SessionAnalysis.objects.filter(own)
        return {
            "runs": _rows(
                runs, ("pk",), "sha256", "state", "outcome", "badly_timed", "station_software"
            ),
            "exclusions": _rows(runs.exclude(excluded_reason=""), ("pk",), "excluded_reason"),
            "texts": _rows(runs.exclude(intended_text=""), ("pk",), "intended_text"),
            "subjects": _rows(self.study.subjects.all(), ("pk",), "code", "pilot", "simulated"),
            "withdrawals": _rows(
                self.study.subjects.exclude(withdrawn_at=None), ("pk",), "erased_at"
            ),
            "attributes": _digest([*self._levels(), *self._allocation()]),
            "sessions": _rows(begun, ("pk",), "visit", "state", "protocol_id", *_CONDUCT),
            "ratings": _rows(Response.objects.filter(own), ("pk",), "answers", "counted"),
            "analyses": _rows(analyses, ("session_id", "paradigm"), "inputs", "problem"),
            "settings": _rows(
                Study.objects.filter(pk=self.study.pk),
                ("pk",),
                "title",
                "requires_screening",
                *rules,
            ),
            "software": _digest([VERSION, FORMAT]),
        }

    def _allocation(self) -> Iterator[str]:
        """How subjects came by their arms, which the methods section tells."""
        assigned = Assignment.objects.filter(subject__study=self.study)
        strata = Stratifier.objects.filter(attribute__study=self.study)
        yield _rows(self.study.arms.all(), ("pk",), "name", "protocol_name", "ratio")
        yield _rows(assigned, ("subject_id",), "arm_id", "imported")
        yield _rows(strata, ("attribute_id",))

    def _levels(self) -> Iterator[object]:
        known = Factors(self.study, analyst=True)
        yield [(one.key, one.label, one.order) for one in known.having("subject")]
        yield list(self.study.attributes.filter(for_analysts=True).values_list("unit"))
        codes = self.study.subjects.values_list("code", flat=True)
        for code, levels in sorted(known.levels_of_subjects(codes).items()):
            if any(level is not None for level in levels.values()):
                yield code, levels


def _rows(rows: QuerySet[Any], key: tuple[str, ...], *fields: str) -> str:
    """A hash of rows that depends on neither their order nor the kind of database."""
    lines = (
        [sorted(cell.items()) if isinstance(cell, dict) else cell for cell in row]
        for row in rows.order_by().values_list(*key, *fields).iterator()
    )
    return _digest(sorted(map(_digest, lines)))


def _digest(parts: Iterable[object]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(f"{part!a}\n".encode())
    return digest.hexdigest()

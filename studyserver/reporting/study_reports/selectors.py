"""How a stored report stands: being made, current, out of date, withheld or gone."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, cast

from django.db.models import QuerySet

from studyserver.access.studies.models import Study
from studyserver.core.errors import ConflictError, NotFoundError
from studyserver.pipeline.jobs.models import Job
from studyserver.reporting.study_reports.basis import Basis, Present
from studyserver.reporting.study_reports.models import FORMAT, Report

State = Literal["queued", "running", "done", "failed", "withheld", "removed"]
_NEWER = "A newer release of Oddball made it, and this one cannot read it."


@dataclass(frozen=True)
class Standing:
    """A report, held against its study as it is now."""

    report: Report
    present: Present

    @cached_property
    def state(self) -> State:
        if self.report.state == Report.State.WAITING:
            if self._job is None or self._job.state == Job.State.FAILED:
                return "failed"
            return "queued" if self._job.state == Job.State.QUEUED else "running"
        return "withheld" if self._why_withheld else cast(State, self.report.state)

    @property
    def is_under_way(self) -> bool:
        return self.state in ("queued", "running")

    @property
    def problem(self) -> str:
        """Why it cannot be read, or what its last attempt met."""
        if self.report.state == Report.State.WAITING and self._job:
            return self._job.error
        return self._why_withheld or self.report.problem

    @cached_property
    def changes(self) -> list[str]:
        """Why it is out of date. Empty if it is current, or has not been made."""
        if self.basis is None:
            return []
        return self.present.changes(self.basis, self.report.options["reanalysis"])

    @cached_property
    def basis(self) -> Basis | None:
        if self.report.state != Report.State.DONE or self.report.format > FORMAT:
            return None
        return Basis.model_validate(self.report.basis)

    def require_readable(self) -> None:
        if self.is_under_way:
            raise ConflictError("report-unfinished", f"{self.report} is still being made.")
        if self.state != "done":
            what = "has failed" if self.state == "failed" else f"is {self.state}"
            sentences = (f"{self.report} {what}.", self.problem, "Ask for a new one.")
            raise ConflictError(f"report-{self.state}", " ".join(filter(None, sentences)))

    @cached_property
    def _why_withheld(self) -> str:
        if self.basis is None:
            return _NEWER if self.report.state == Report.State.DONE else ""
        return self.present.why_withheld(self.basis)

    @cached_property
    def _job(self) -> Job | None:
        return jobs_of([self.report.pk]).first()


def jobs_of(report_ids: Iterable[int]) -> QuerySet[Job]:
    return Job.objects.filter(kind=Job.Kind.REPORT, item__in=report_ids)


def study_standings(study: Study) -> list[Standing]:
    """The study's reports, newest first."""
    present = Present(study)
    return [Standing(report, present) for report in study.reports.all()]


def report_standing(*, study: Study, report_id: int) -> Standing:
    if (report := study.reports.filter(pk=report_id).first()) is None:
        raise NotFoundError("unknown-report", f"This study has no report {report_id}.")
    return Standing(report, Present(study))

"""Ask for a report, store it, and remove it. Each holds the study's lock, as an erasure does."""

from collections.abc import Sequence
from typing import Any

from django.db import transaction
from django.db.models import F
from django.utils import timezone

from studyserver.access.audit.services import audit_record
from studyserver.access.studies.models import Study
from studyserver.core.errors import TooManyError
from studyserver.core.storage import stored_hash
from studyserver.pipeline import workflow
from studyserver.planning.allocation.services import study_lock
from studyserver.planning.subjects.models import Subject
from studyserver.reporting.study_reports.basis import WITHHELD, Basis, Present
from studyserver.reporting.study_reports.design import Design
from studyserver.reporting.study_reports.files import files_delete
from studyserver.reporting.study_reports.models import Report
from studyserver.reporting.study_reports.options import ReportOptions
from studyserver.reporting.study_reports.selectors import Standing, jobs_of, study_standings

KEPT = 20
MAX_UNDER_WAY = 5
_ERASED = "Data of a subject in it was erased."
_PRUNED = f"A study keeps its {KEPT} newest reports."


def report_request(*, study: Study, options: ReportOptions, actor: object) -> tuple[Report, bool]:
    """Queue a report, unless the same one is being made or is current. Say whether it is new."""
    asked = Design(study, options).checked_options().model_dump(mode="json")
    # Comparing a report with its study takes a moment, so that is done before the lock.
    before = [one for one in study_standings(study) if one.report.options == asked]
    if current := next(filter(_is_current_and_whole, before), None):
        return current.report, False
    spent = {one.report.pk for one in before if one.report.state != Report.State.WAITING}
    with transaction.atomic():
        study_lock(study_id=study.pk)
        standings = study_standings(study)
        alike = [one for one in standings if one.report.options == asked]
        for one in alike:
            if one.is_under_way or (one.report.pk not in spent and one.state == "done"):
                return one.report, False
        if sum(one.is_under_way for one in standings) >= MAX_UNDER_WAY:
            raise TooManyError(
                "too-many-reports",
                f"This study has {MAX_UNDER_WAY} reports in the making, which is the limit. "
                "Ask again when one is done.",
                retry_after_s=30,
            )
        jobs_of([one.report.pk for one in alike if one.state == "failed"]).delete()
        report = study.reports.create(options=asked, requested_by=str(actor)[:200])
        workflow.report_requested(study=study, report_id=report.pk)
        audit_record(study=study, actor=actor, what=f"Asked for report {report.pk}.")
        _remove([one.report for one in standings[KEPT - 1 :] if not one.is_under_way], _PRUNED)
    return report, True


@transaction.atomic
def report_finish(*, report: Report, basis: Basis, **made: Any) -> bool:
    """Mark a report as made, unless it holds what was erased or barred in the meantime.

    report: as it was read before its making began. made: its other fields.
    """
    study_lock(study_id=report.study_id)
    if Present(report.study).why_withheld(basis):
        return False
    untouched = Report.objects.filter(
        pk=report.pk, state=Report.State.WAITING, erasures=report.erasures
    )
    done = {"state": Report.State.DONE, "progress": 1, "step": "", "finished_at": timezone.now()}
    return bool(untouched.update(basis=basis.model_dump(mode="json"), **done, **made))


def reports_erase(*, subject: Subject, only_withheld: bool = False) -> None:
    """Remove the reports that hold a subject's data, and restart those being made.

    Call it with the study's lock, before the data is deleted.
    only_withheld: only what is withheld of the subject is being erased.
    """

    def holds(one: Standing) -> bool:
        if one.basis is None:
            return not one.is_under_way and one.report.state in ("waiting", "done")
        if only_withheld:
            bars = one.present.bars_on(one.basis)
            return any(bar.subject == subject.pk and bar.reason == WITHHELD for bar in bars)
        return subject.pk in one.basis.subjects

    _remove([one.report for one in study_standings(subject.study) if holds(one)], _ERASED)
    subject.study.reports.filter(state=Report.State.WAITING).update(erasures=F("erasures") + 1)


def reports_sweep() -> None:
    """Delete the files of removed reports, and then the rows of those that were pruned."""
    for report in Report.objects.filter(state=Report.State.REMOVED, cleared=False):
        files_delete(report.pk)
        row = Report.objects.filter(pk=report.pk)
        row.filter(problem=_PRUNED).delete()
        row.update(cleared=True)


def _is_current_and_whole(one: Standing) -> bool:
    report = one.report
    if one.state != "done" or report.failures or one.changes:
        return False
    return stored_hash(report.file_name) == report.sha256


def _remove(reports: Sequence[Report], why: str) -> None:
    if not (ids := [report.pk for report in reports]):
        return
    jobs_of(ids).delete()
    emptied: dict[str, Any] = {
        "basis": {},
        "made_from": [],
        "failures": [],
        "sha256": "",
        "size": None,
    }
    Report.objects.filter(pk__in=ids).update(
        state=Report.State.REMOVED, problem=why, cleared=False, **emptied
    )
    transaction.on_commit(reports_sweep, robust=True)

"""A study's subjects, sessions, models, responses and analyses, each with `left_out`."""

from typing import Any

from django.db.models import Case, Count, Exists, OuterRef, Q, QuerySet, Value, When

from p300.analysis.session import FORMAT
from studyserver.access.studies.models import Study
from studyserver.pipeline.reanalysis.models import Part
from studyserver.pipeline.run_results.selectors import reanalysis_of
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.runs.selectors import best_attempt, study_rules
from studyserver.pipeline.session_analyses.models import SessionAnalysis, StoredAverages
from studyserver.pipeline.trained_models.models import Lineage, StoredModel
from studyserver.pipeline.trained_models.sources import learned_from_excluded_run
from studyserver.planning.questionnaires.models import Response
from studyserver.planning.sessions.models import Session


def study_subjects(study: Study) -> QuerySet[Any]:
    return study.subjects.annotate(
        left_out=_left_out(
            study, pilot=Q(pilot=True), simulated=Q(simulated=True), erased=~Q(erased_at=None)
        ),
        withdrawn=Q(withdrawn_at__isnull=False),
        n_sessions=Count("sessions__started_at"),
    )


def study_sessions(study: Study) -> QuerySet[Any]:
    """The study's sessions. Until one starts, only its subject says whether it is simulated."""
    simulated = Q(simulated=True) | Q(subject__simulated=True)
    return Session.objects.filter(subject__study=study).annotate(
        left_out=_left_out(study, pilot=Q(subject__pilot=True), simulated=simulated),
        any_simulated=simulated,
        irregular=~Q(irregularity=""),
    )


def study_recordings(study: Study) -> QuerySet[Any]:
    """The study's checked runs. Those that are damaged or withheld are no part of it."""
    runs = StoredRun.objects.filter(
        session__subject__study=study,
        session__subject__erased_at=None,
        state=StoredRun.State.CHECKED,
    )
    best = StoredRun.objects.filter(pk=OuterRef("pk")).filter(pk=best_attempt())
    return runs.exclude(session__state=Session.State.CANCELLED).annotate(
        left_out=_left_out(
            study,
            pilot=Q(session__subject__pilot=True),
            simulated=Q(session__simulated=True),
            excluded=~Q(excluded_reason=""),
            duplicate=Q(duplicate_of__isnull=False),
            repeated=Q(~Exists(best)),
            **study_rules(),
        )
    )


def study_models(study: Study) -> QuerySet[Any]:
    own = Q(lineage__study=study) | Q(lineage__subject__study=study)
    return StoredModel.objects.filter(own).annotate(
        left_out=_left_out(
            study,
            pilot=Q(lineage__subject__pilot=True),
            simulated=Q(lineage__simulated=True),
            excluded=learned_from_excluded_run(),
        ),
        in_use=Exists(Lineage.objects.filter(current=OuterRef("pk"))),
    )


def study_responses(study: Study) -> QuerySet[Any]:
    simulated = Q(simulated=True) | Q(session__simulated=True)
    return Response.objects.filter(questionnaire__study=study).annotate(
        left_out=_left_out(
            study,
            pilot=Q(session__subject__pilot=True),
            simulated=simulated,
            repeated=Q(counted=False),
        ),
        any_simulated=simulated,
    )


def study_analyses(study: Study) -> QuerySet[Any]:
    """The study's session analyses. Excluded and repeated runs never went into these."""
    rows = SessionAnalysis.objects.filter(
        session__subject__study=study, format__lte=FORMAT, problem=""
    )
    return rows.annotate(left_out=_session_left_out(study))


def study_averages(study: Study, reanalysis: int | None = None) -> QuerySet[Any]:
    """The study's ERP averages, or those of a reanalysis.

    One that leaves the ERP processing alone has the study's own, for the sessions that it covers.
    """
    rows = StoredAverages.objects.filter(session__subject__study=study)
    chosen = reanalysis_of(study, reanalysis)
    if chosen and chosen.erp:
        rows, stale = rows.filter(part__reanalysis=chosen), ~Q(part__state=Part.State.DONE)
    else:
        rows = rows.filter(analysis__format__lte=FORMAT)
        stale = Q(analysis__out_of_date=True) | Q(analysis__format__lt=FORMAT)
        if chosen:
            parts = chosen.parts.filter(session=OuterRef("session"), paradigm=OuterRef("paradigm"))
            rows = rows.filter(Exists(parts.filter(state=Part.State.DONE)))
    return rows.annotate(left_out=_session_left_out(study), out_of_date=stale)


def _session_left_out(study: Study) -> Case:
    pilot, simulated = Q(session__subject__pilot=True), Q(session__simulated=True)
    return _left_out(study, pilot=pilot, simulated=simulated)


def _left_out(study: Study, **reasons: Q) -> Case:
    """The name of the first reason that holds for a row, or blank if none does."""
    if study.simulated:
        del reasons["simulated"]
    return Case(
        *(When(holds, then=Value(why)) for why, holds in reasons.items()), default=Value("")
    )

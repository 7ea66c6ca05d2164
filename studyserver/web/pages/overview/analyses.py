"""The report of a session, and the link to it. Callers check who may see the session."""

from datetime import datetime
from functools import lru_cache

from django.db.models import Q
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.utils.html import format_html

from p300.analysis.averages import Averages
from p300.analysis.session import FORMAT
from studyserver.pipeline.jobs.models import PENDING, Job
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.runs.selectors import runs_ruled_out
from studyserver.pipeline.session_analyses.selectors import session_analyses
from studyserver.planning.sessions.models import Session
from studyserver.web.site.parts import lines


def report_link(session: Session) -> str:
    """The link to the session's report, if any, with notes on what is pending or has failed."""
    notes = []
    if session.analyses.exclude(content="").exists():
        address = reverse("admin:study_sessions_session_report", args=[session.pk])
        notes.append(format_html('<a href="{}">Open the report</a>', address))
    problems = session.analyses.exclude(problem="").values_list("paradigm", "problem")
    notes += [format_html("{}: {}", paradigm, problem) for paradigm, problem in problems]
    if session.jobs.filter(kind=Job.Kind.SUMMARISE, state__in=PENDING).exists():
        return lines([*notes, "The analyses are being computed."])
    if session.jobs.filter(kind=Job.Kind.SUMMARISE, state=Job.State.FAILED).exists():
        return lines([*notes, "Computing the analyses failed. Retry it under Jobs."])
    return lines(notes or ["None yet. It is made once the session has ended with some runs."])


def report_response(session: Session) -> HttpResponse:
    facts = (
        ("Study", session.subject.study.title),
        ("Protocol", str(session.protocol)),
        ("Session", f"{session.pk} ({session.get_state_display().lower()})"),
        *_left_out(session),
    )
    computed = tuple(session.analyses.order_by("pk").values_list("computed_at", flat=True))
    return HttpResponse(_page(session, str(session), facts, computed))


def plot_response(session: Session, paradigm: str | None, analysis: str) -> HttpResponse:
    """Draw one analysis as SVG, for the named paradigm or else the first."""
    stored = session_analyses(session=session)
    chosen = (one.results for one in stored if paradigm in (None, one.paradigm))
    if (data := getattr(next(chosen, None), analysis, None)) is None:
        raise Http404("This session has no such analysis.")
    drawn_as = {"erp": ("averages", data), "by_cycles": ("by_cycles", {"Whole window": data})}
    return _svg_response(*drawn_as.get(analysis, (analysis, data)))


def averages_response(session: Session, averages_id: str) -> HttpResponse:
    """Draw the averages of one stage, or of a reanalysis."""
    if not (averages_id.isdecimal() and len(averages_id) < 19):
        raise Http404("This session has no such averages.")
    row = get_object_or_404(session.averages.exclude(analysis__format=1), pk=int(averages_id))
    return _svg_response("averages", Averages.model_validate_json(row.content))


def _svg_response(name: str, data: object) -> HttpResponse:
    from p300.report.page import draw_svg  # As in `_page`.

    if (svg := draw_svg(name, data)) is None:
        raise Http404("This plot could not be drawn.")
    policy = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'"}
    return HttpResponse(svg, content_type="image/svg+xml", headers=policy)


def _left_out(session: Session) -> list[tuple[str, str]]:
    facts = [("Pilot", "Left out of the study's results")] if session.subject.pilot else []
    if session.analyses.filter(Q(out_of_date=True) | Q(format__lt=FORMAT)).exists():
        facts.append(("Out of date", "Its inputs have changed, and it is being computed again"))
    known = session.runs.exclude(state=StoredRun.State.WITHHELD)  # Analysts read the report.
    excluded = known.exclude(excluded_reason="").order_by("position")
    if reasons := [f"run {run.position} ({run.excluded_reason})" for run in excluded]:
        facts.append(("Excluded", "; ".join(reasons)))
    ruled_out = runs_ruled_out(session.runs.all()).items()
    if rules := [f"run {run.position} ({rule.replace('-', ' ')})" for run, rule in ruled_out]:
        facts.append(("Left out by the study's rules", "; ".join(rules)))
    return facts


@lru_cache(maxsize=8)
def _page(
    session: Session, title: str, facts: tuple[tuple[str, str], ...], computed: tuple[datetime, ...]
) -> str:
    """Render the report. That takes seconds, so it is cached; `computed` renews a stale entry."""
    # Matplotlib is slow to import, and no other page or command of the server needs it.
    from p300.report.page import render_report

    paradigms = session_analyses(session=session)
    if not paradigms:
        raise Http404("This session has no stored analyses.")
    return render_report(title, paradigms, dict(facts))

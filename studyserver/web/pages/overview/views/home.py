"""The first page of a study. However large the study is, it shows a few rows of each kind."""

from typing import Any

from django.db.models import F, QuerySet
from django.db.models.lookups import IsNull
from django.http import HttpRequest, HttpResponse

from p300.language.spec import ITR_NOTE
from studyserver.access.studies.models import Study
from studyserver.planning.sessions.selectors import sessions_today
from studyserver.planning.subjects.selectors import Status
from studyserver.reporting.group_statistics.sums import choosing_note_of
from studyserver.reporting.monitoring.stations import (
    conditions_counted,
    stations_by_urgency,
    stations_live,
)
from studyserver.web.pages.overview import selectors
from studyserver.web.pages.overview.attention import study_concerns
from studyserver.web.pages.overview.performance import study_performance
from studyserver.web.site.access import EVERYONE, Member, study_page
from studyserver.web.site.large_studies import is_large
from studyserver.web.site.pages import page

VISITS_SHOWN = 12
STATIONS_SHOWN = 6


@study_page(EVERYONE)
def overview(request: HttpRequest, member: Member) -> HttpResponse:
    study = member.study
    steps, stations = selectors.study_steps(study), _stations(study)
    visits: QuerySet[Any] = sessions_today(study).defer("protocol__definition", "station__report")
    if (n_visits := visits.count()) > VISITS_SHOWN:
        visits = visits.order_by(IsNull(F("ended_at"), False), "at", "created_at")
    folded = request.GET.get("open") != "performance" and is_large(study)
    return page(
        request,
        member,
        "study/overview/overview.html",
        title="Overview",
        tab="overview",
        steps=steps,
        next_step=next((step for step in steps if not step.done), None),
        enrolment=selectors.study_enrolment(study),
        visits=[(one, Status(one.subject_status)) for one in visits[:VISITS_SHOWN]],
        n_visits=n_visits,
        concerns=study_concerns(member, visits, stations["conditions"]),
        folded=folded,
        **stations,
        **({} if folded else _performance(study)),
    )


@study_page(EVERYONE)
def live_stations(request: HttpRequest, member: Member) -> HttpResponse:
    template, stations = "study/overview/live_stations.html", _stations(member.study)
    return page(request, member, template, title="Stations", tab="overview", **stations)


def _stations(study: Study) -> dict[str, Any]:
    ranked = stations_by_urgency(study)
    conditions = conditions_counted(ranked)
    return {
        "stations": stations_live(ranked[:STATIONS_SHOWN]),
        "conditions": conditions,
        "n_stations": sum(conditions.values()),
    }


def _performance(study: Study) -> dict[str, Any]:
    series = study_performance(study)
    offline = (one.group for one in series if one.condition["mode"] == "offline")
    return {
        "series": series,
        "several_protocols": len({one.condition["protocol"] for one in series}) > 1,
        "itr_note": ITR_NOTE if any(one.condition["language_prior"] for one in series) else "",
        "choosing_note": choosing_note_of(offline),
    }

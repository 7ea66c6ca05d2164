"""The first page of a study."""

from django.http import HttpRequest, HttpResponse

from p300.language.spec import ITR_NOTE
from studyserver.reporting.group_statistics.sums import choosing_note_of
from studyserver.web.pages.overview import selectors
from studyserver.web.pages.overview.attention import study_concerns
from studyserver.web.pages.overview.performance import study_performance
from studyserver.web.site.access import EVERYONE, Member, study_page
from studyserver.web.site.pages import page

VISITS_SHOWN = 12


@study_page(EVERYONE)
def overview(request: HttpRequest, member: Member) -> HttpResponse:
    study = member.study
    steps, series = selectors.study_steps(study), study_performance(study)
    visits, stations = selectors.visits_today(study), selectors.stations_live(study)
    return page(
        request,
        member,
        "study/overview/overview.html",
        title="Overview",
        tab="overview",
        steps=steps,
        next_step=next((step for step in steps if not step.done), None),
        enrolment=selectors.study_enrolment(study),
        visits=visits[:VISITS_SHOWN],
        n_visits=len(visits),
        stations=stations,
        concerns=study_concerns(member, visits, stations),
        series=series,
        several_protocols=len({one.condition["protocol"] for one in series}) > 1,
        itr_note=ITR_NOTE if any(one.condition["language_prior"] for one in series) else "",
        choosing_note=choosing_note_of(
            one.group for one in series if one.condition["mode"] == "offline"
        ),
    )


@study_page(EVERYONE)
def live_stations(request: HttpRequest, member: Member) -> HttpResponse:
    stations = selectors.stations_live(member.study)
    template = "study/overview/live_stations.html"
    return page(request, member, template, title="Stations", tab="overview", stations=stations)

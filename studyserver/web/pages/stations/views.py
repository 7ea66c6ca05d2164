import shlex
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils import timezone
from django.views.decorators.http import require_POST

from studyserver.access.studies.models import Study
from studyserver.core.text import caseless
from studyserver.planning.sessions.models import OPEN
from studyserver.planning.stations import services
from studyserver.planning.stations.models import Station
from studyserver.reporting.monitoring.stations import (
    conditions_counted,
    stations_by_urgency,
    stations_live,
)
from studyserver.web.pages.stations.columns import activity_of, enrolment, last_seen
from studyserver.web.site.access import COORDINATORS, LAB, Member, study_page
from studyserver.web.site.pages import confirmation, done, page, paged, shown_once, unchanged

STATIONS_ON_A_PAGE = 20


class StationForm(forms.Form):
    name = forms.CharField(max_length=100, help_text="Such as the room that it stands in.")

    def __init__(self, *args: Any, study: Study) -> None:
        super().__init__(*args)
        self.study = study

    def clean_name(self) -> str:
        name: str = self.cleaned_data["name"]
        if any(caseless(one.name) == caseless(name) for one in self.study.stations.all()):
            raise forms.ValidationError(
                "The study has a station of this name. To enrol it again, give it a new code."
            )
        return name


@study_page(LAB)
def stations(request: HttpRequest, member: Member) -> HttpResponse:
    found, name = stations_by_urgency(member.study), request.GET.get("q", "").strip()
    conditions = conditions_counted(found)
    is_long = sum(conditions.values()) > STATIONS_ON_A_PAGE
    # The list refreshes itself, so rows move under the pointer only where they have to.
    found = found if is_long else found.order_by("name")
    if name:
        found = found.filter(name__icontains=name.replace("\0", "")[:100])
    shown = paged(request, found, STATIONS_ON_A_PAGE)
    return page(
        request,
        member,
        "study/stations/list.html",
        title="Stations",
        tab="stations",
        rows=shown,
        stations=[
            (one, enrolment(one), activity_of(one, status), last_seen(one))
            for one, status in stations_live(shown)
        ],
        name=name,
        is_long=is_long,
        conditions=conditions,
        n_stations=sum(conditions.values()),
    )


@study_page(COORDINATORS, exclusive=True)
def station_add(request: HttpRequest, member: Member) -> HttpResponse:
    form = StationForm(request.POST or None, study=member.study)
    if form.is_valid():
        station, code = services.station_create(study=member.study, **form.cleaned_data)
        return _show_code(request, member, f"Added the station {station}.", station, code)
    return page(
        request,
        member,
        "study/form.html",
        title="Add a station",
        tab="stations",
        form=form,
        intro="A station is a computer with an amplifier and a screen for the subject.",
        submit="Add",
        back=member.url("stations"),
    )


@study_page(COORDINATORS)
@require_POST
def station_code(request: HttpRequest, member: Member, station_id: int) -> HttpResponse:
    station = get_object_or_404(member.study.stations, pk=station_id)
    code = services.station_issue_code(station=station)
    return _show_code(request, member, f"Gave the station {station} a new code.", station, code)


@study_page(COORDINATORS, exclusive=True)
def station_revoke(request: HttpRequest, member: Member, station_id: int) -> HttpResponse:
    station = get_object_or_404(member.study.stations, pk=station_id)
    if station.is_revoked:
        return unchanged(request, member, f"The station {station} was revoked already.", "stations")
    if request.method == "POST":
        services.station_revoke(station=station)
        return done(request, member, f"Revoked the station {station}.", "stations")
    intro = (
        "It can no longer fetch sessions or send recordings, until you give it a new code. "
        "What it has recorded is kept."
    )
    if n_booked := station.sessions.filter(state__in=OPEN).count():
        intro += f" Visits that are booked or running there, and would have to wait: {n_booked}."
    question = f"Revoke {station}?"
    return confirmation(request, member, question, tab="stations", intro=intro, submit="Revoke")


def _show_code(
    request: HttpRequest, member: Member, what: str, station: Station, code: str
) -> HttpResponse:
    server = request.build_absolute_uri("/").rstrip("/")
    until = f"{timezone.localtime(station.code_expires_at):%d %b %Y, %H:%M %Z}"
    return shown_once(
        request,
        member,
        what,
        tab="stations",
        secret=shlex.join(["oddball-agent", "enroll", "--server", server, "--code", code]),
        advice=f"Run this command on the station. Its code works once, until {until}.",
    )

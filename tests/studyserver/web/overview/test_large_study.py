"""The busiest pages cost the same however many stations and subjects a study has."""

import time
from datetime import timedelta

import pytest
from django.core.cache import cache
from django.db import connection
from django.db.models.signals import post_init
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from benchmarks.large_study import RUNS_OF_A_SUBJECT, study_fill
from studyserver.pipeline.run_results.counts import counts_renew
from studyserver.planning.sessions.models import Session
from studyserver.planning.stations.models import Station, StationToken
from studyserver.planning.subjects.models import Subject
from studyserver.reporting.monitoring.stations import Condition, stations_by_urgency, stations_live
from studyserver.web.site import large_studies
from tests.support.results import checked_run, new_subject, spell
from tests.support.staff import Staff


@pytest.fixture(autouse=True)
def large(monkeypatch):
    """Any study with a result is large, and no station falls silent while a test runs."""
    now = timezone.now()
    monkeypatch.setattr(timezone, "now", lambda: now)
    monkeypatch.setattr(large_studies, "LARGE_TALLIES", 0)
    cache.clear()


def at_work(study, name, age_s=0, **report):
    now = timezone.now()
    station = Station.objects.create(study=study, name=name)
    StationToken.objects.create(station=station, digest=name)
    facts = {"visit": 1, "seed": 1, "state": "running", "started_at": now}
    subject = Subject.objects.create(study=study, code=name)
    session = Session.objects.create(
        subject=subject, station=station, protocol=study.protocols.get(), **facts
    )
    station.report = {"session_id": str(session.pk), "channels": {"Cz": "good"}} | report
    station.reported_at = now - timedelta(seconds=age_s)
    station.save()
    return station


def cost(staff, page):
    """The queries made, the rows read into objects, and the rows shown."""
    objects = []

    def count(sender, **_):
        objects.append(sender)

    staff.read(page)
    post_init.connect(count)
    with CaptureQueriesContext(connection) as queries:
        html = staff.read(page)
    post_init.disconnect(count)
    return len(queries), len(objects), html.count("<tr") + html.count('class="station ')


def test_queries_and_rows_stay_the_same_as_a_study_grows(db):
    study = study_fill("large", 2 * RUNS_OF_A_SUBJECT)
    counts_renew(Session.objects.all())
    staff = Staff(study)

    def costs(numbers):
        for number in numbers:
            at_work(study, f"A{number}", age_s=60)
            at_work(study, f"B{number}", channels={"Cz": "flat"})
            at_work(study, f"C{number}")
        return [cost(staff, page) for page in ("overview", "live_stations", "stations", "results")]

    assert costs(range(7)) == costs(range(7, 20))


def test_the_database_ranks_stations_as_their_statuses_do(lab):
    Station.objects.update(name="Unheard")
    at_work(lab.study, "Working", warning="")
    at_work(lab.study, "Waiting", session_id=None, channels={"Cz": "flat"})
    at_work(lab.study, "Foreign", session_id=str(lab.session.pk))
    at_work(lab.study, "Warned", warning="The disk is nearly full.")
    at_work(lab.study, "Poor", channels={"Cz": "good", "Pz": "noisy"})
    at_work(lab.study, "Silent", age_s=60, channels={"Cz": "flat"})
    at_work(lab.study, "Gone", age_s=60, session_id=None)
    at_work(lab.study, "Revoked", age_s=60).tokens.update(revoked_at=timezone.now())

    ranked = stations_live(stations_by_urgency(lab.study))

    assert [(one.name, one.condition, status and status.state) for one, status in ranked] == [
        ("Silent", Condition.SILENT, "silent"),
        ("Poor", Condition.POOR_SIGNAL, "working"),
        ("Warned", Condition.WARNING, "working"),
        ("Working", Condition.WORKING, "working"),
        ("Foreign", Condition.IDLE, "idle"),
        ("Waiting", Condition.IDLE, "idle"),
        ("Gone", Condition.OFF, "off"),
        ("Revoked", Condition.OFF, "off"),
        ("Unheard", Condition.OFF, None),
    ]


def test_a_long_list_of_stations_leads_with_trouble_and_loses_none(lab, staff):
    for number in range(21):
        at_work(lab.study, f"Room {number:02}")
    at_work(lab.study, "Zoo", age_s=60)

    for page in ("live_stations", "stations"):
        html = staff.read(page)
        assert "1 silent, 21 working, 1 off." in html
        assert html.index("Zoo") < html.index("Room 00")
        assert "Room 20" not in html
    assert "Room 20" in staff.read("stations", page=2)
    assert "Room 20" in staff.read("stations", q="room 2")
    assert "No station has that" in staff.read("stations", q="\0%")


def test_overview_computes_a_large_studys_figures_when_they_are_opened(lab, staff):
    spell(checked_run(lab), "AB", "AC")

    assert "<strong>50%</strong>" not in staff.read("overview")
    assert "<strong>50%</strong>" in staff.read("overview", open="performance")


def test_an_earlier_reading_says_so_and_goes_at_a_change_by_staff(lab, staff):
    def subjects(html):
        return [n for n in (1, 2, 3) if f'aria-label="{n} subject' in html]

    run = checked_run(lab)
    spell(run)
    assert subjects(staff.read("results")) == [1]
    new_subject(lab, "S02")
    spell(checked_run(lab))

    earlier = staff.read("results")
    assert (subjects(earlier), "These figures were read at" in earlier) == ([1], True)
    assert subjects(Staff(lab.study, "analyst").read("results")) == [2]
    assert subjects(staff.read("results", since=time.time() + 1)) == [2]
    staff.submit("run_exclude", run.pk, reason="Sneezed")
    assert subjects(staff.read("results", since="nonsense")) == [1]


def test_a_small_studys_results_are_always_read_afresh(lab, staff, monkeypatch):
    monkeypatch.setattr(large_studies, "LARGE_TALLIES", 2000)
    spell(checked_run(lab))

    assert "These figures were read at" not in staff.read("results")

from datetime import UTC, datetime, timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from studyserver.access.audit.models import AuditEntry
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import sessions_today, study_visits
from studyserver.planning.sessions.services import ClashError, session_schedule
from studyserver.planning.stations.services import station_create
from studyserver.planning.subjects.services import subject_create
from tests.support.forms import form_in
from tests.support.staff import Staff

NOON = datetime(2031, 3, 24, 12, tzinfo=UTC)


@pytest.fixture
def staff(real, monkeypatch):
    monkeypatch.setattr(timezone, "now", lambda: NOON - timedelta(days=30))
    return Staff(real.study)


@pytest.fixture
def book(real, staff):
    def submit(start="2031-03-24T10:00", subjects=None, station=None, **more):
        fields = {"protocol": real.protocol.pk, "minutes": 60, "start": start} | more
        subjects = [subject.pk for subject in subjects or [real.subject]]
        station = (station or real.station).pk
        return staff.submit("schedule_add", subjects=subjects, station=station, **fields).text

    return submit


def agenda(lab):
    return [
        f"{visit} {visit.scheduled_at.astimezone(lab.study.zone):%d %b %H:%M}"
        for visit in study_visits(lab.study)
    ]


def plan(lab, subject, at):
    return session_schedule(
        subject=subject, protocol=lab.protocol, station=lab.station, scheduled_at=at
    )


def test_weekly_visits_keep_their_local_time_when_the_clocks_change(real, book):
    book(n_visits=3, days_apart=7)

    assert agenda(real) == [
        "S01, visit 1 24 Mar 10:00",
        "S01, visit 2 31 Mar 10:00",
        "S01, visit 3 07 Apr 10:00",
    ]
    assert [visit.scheduled_at.hour for visit in study_visits(real.study)] == [9, 8, 8]
    assert "Scheduled 3 visits for S01" in AuditEntry.objects.get().what


def test_a_repeat_at_a_time_that_the_clocks_skip_is_refused(real, staff):
    form = staff.open("schedule_add", subject=real.subject.pk)
    asked = form.send(staff, start="2031-03-23T02:30", n_visits=2, protocol=real.protocol.pk)

    assert "The clocks change on 30 Mar 2031" in form_in(asked).confirm(staff).text
    assert agenda(real) == []


def test_several_subjects_come_one_after_another(real, book):
    shown = book(subjects=[real.subject, subject_create(study=real.study, code="S02")])

    assert agenda(real) == ["S01, visit 1 24 Mar 10:00", "S02, visit 1 24 Mar 11:00"]
    assert "11:00–12:00" in shown


def test_the_length_is_the_protocols_with_time_to_set_up(real, book):
    book(protocol=real.blocks.pk, minutes="")

    # Its 200 selections take well over an hour.
    assert timedelta(minutes=90) <= study_visits(real.study).get().length <= timedelta(hours=2)


def test_a_clash_on_a_station_names_the_other_visit_and_keeps_none_of_the_series(real, book):
    book("2031-03-31T10:30")

    shown = book(subjects=[subject_create(study=real.study, code="S02")], n_visits=3)

    assert "Booth is not free" in shown
    assert "S01, visit 1, at Booth on Mon 31 Mar 2031, 10:30 to 11:30" in shown
    assert len(agenda(real)) == 1


def test_a_subject_cannot_be_at_two_stations(real, book):
    book()

    assert "S01 is not free" in book(station=station_create(study=real.study, name="Other")[0])


def test_of_simultaneous_requests_for_one_time_a_single_one_wins(real, at_once):
    subjects = [subject_create(study=real.study) for _ in range(6)]

    outcomes = at_once(lambda subject: plan(real, subject, NOON), subjects)

    assert sorted(type(outcome) is ClashError for outcome in outcomes) == [False] + [True] * 5
    assert len(agenda(real)) == 1


def test_a_moved_visit_may_overlap_its_old_time_but_not_another_visit(real, book, staff):
    book(n_visits=2)
    first = study_visits(real.study).first()

    def move(start):
        return staff.submit("session_move", first.pk, station=real.station.pk, start=start).text

    assert "Moved S01, visit 1" in move("2031-03-24T10:30")
    assert "clashes with S01, visit 2" in move("2031-03-31T09:30")
    move("2031-04-01T09:00")
    assert agenda(real) == ["S01, visit 1 31 Mar 10:00", "S01, visit 2 01 Apr 09:00"]


def test_a_cancelled_visit_frees_its_time_and_its_number(real, book, staff):
    book()
    staff.submit("session_cancel", study_visits(real.study).get().pk, reason="Train strike")

    book()

    assert agenda(real) == ["S01, visit 1 24 Mar 10:00"]
    assert Session.objects.filter(end_reason="Train strike", state="cancelled").count() == 1


def test_a_visit_that_has_started_cannot_be_cancelled(real, staff):
    real.schedule()
    real.start()

    assert "already running" in staff.submit("session_cancel", real.session.pk).text
    assert study_visits(real.study).get().state == "running"


def test_an_operator_cannot_settle_the_order_of_blocks(real):
    fields = {"subjects": real.subject.pk, "protocol": real.blocks.pk, "station": real.station.pk}

    shown = Staff(real.study, "operator").submit("schedule_add", **fields).text

    assert "A coordinator must first choose" in shown


def test_another_studys_subject_and_station_cannot_be_chosen(real, outsider, book):
    assert book(subjects=[outsider.subject], station=outsider.station).count("valid choice") == 2


def test_today_is_the_studys_own_day(real, monkeypatch):
    monkeypatch.setattr(timezone, "now", lambda: NOON)
    just_after_midnight = plan(real, real.subject, NOON - timedelta(hours=12, minutes=30))
    plan(real, real.subject, NOON + timedelta(hours=11, minutes=30))

    assert list(sessions_today(real.study)) == [just_after_midnight]


@pytest.mark.parametrize(
    ("days_ago", "source", "counts"),
    [(0, "device", True), (1, "device", False), (0, "imported", False)],
)
def test_a_visit_with_no_time_is_todays_if_it_began_today(
    real, monkeypatch, days_ago, source, counts
):
    monkeypatch.setattr(timezone, "now", lambda: NOON)
    visit = plan(real, real.subject, None)
    began = NOON - timedelta(days=days_ago)
    Session.objects.filter(pk=visit.pk).update(started_at=began, source=source)

    assert (visit in sessions_today(real.study)) is counts


@pytest.mark.parametrize("day", ["soon", "0001-01-01", "9999-12-31"])
def test_a_date_that_makes_no_sense_shows_this_week(staff, day):
    assert "No visits here" in staff.read("schedule", day=day)


def test_more_visits_need_no_more_queries(real, staff):
    def count_queries(hours):
        for hour in hours:
            plan(real, subject_create(study=real.study), NOON + timedelta(hours=hour))
        with CaptureQueriesContext(connection) as queries:
            staff.read("schedule", day="2031-03-24")
            staff.read("schedule_add")
        return len(queries)

    assert count_queries(range(2)) == count_queries(range(2, 12))

"""No session starts without consent, and nothing that was recorded is lost."""

import uuid

import pytest
from django.utils import timezone

from studyserver.planning.sessions.services import session_cancel, session_move
from studyserver.planning.stations.services import station_create
from studyserver.planning.subjects.models import Subject
from studyserver.planning.subjects.services import consent_revoke, subject_create
from tests.support.run_files import PRACTICE
from tests.support.server import STATION, refusal
from tests.support.staff import Staff


def offered(lab):
    return [item["subject"] for item in lab.client.get(f"{STATION}/sessions").json()["items"]]


@pytest.fixture
def waiting(real):
    """Scheduled, and without consent."""
    real.subject = subject_create(study=real.study, code="S02")
    real.schedule()
    return real


def test_a_session_is_offered_only_while_there_is_consent(waiting):
    assert offered(waiting) == []
    waiting.consent(waiting.subject)
    assert offered(waiting) == ["S02"]
    consent_revoke(subject=waiting.subject, actor="tests")
    assert offered(waiting) == []


def test_a_start_without_consent_is_refused_with_the_reason(waiting):
    reply = waiting.start(source="device")

    assert refusal(reply) == (409, "may-not-start")
    assert "S02 has no consent" in reply.json()["detail"]
    waiting.session.refresh_from_db()
    assert (waiting.session.state, waiting.session.started_at) == ("scheduled", None)


def test_the_agenda_shows_what_is_missing(waiting):
    assert "Needs consent" in Staff(waiting.study).read("schedule", view="untimed")


@pytest.mark.parametrize("start_arrives", [True, False])
def test_a_session_run_offline_is_kept_and_marked(waiting, queue, start_arrives):
    if start_arrives:
        assert waiting.start(recorded_offline=True).status_code == 200

    run = waiting.record(PRACTICE)
    queue.work()

    run.refresh_from_db()
    waiting.session.refresh_from_db()
    assert run.state == "checked"
    assert "S02 has no consent" in waiting.session.irregularity
    staff = Staff(waiting.study)
    assert "Session to check" in staff.read("overview")
    staff.submit("run_exclude", run.pk, reason="No consent")
    assert "Session to check" not in staff.read("overview")


def test_a_session_run_offline_with_consent_is_not_marked(real):
    real.schedule()

    real.start(source="device", recorded_offline=True)

    real.session.refresh_from_db()
    assert (real.session.state, real.session.irregularity) == ("running", "")


def test_a_cancelled_visit_is_neither_offered_nor_started(real):
    real.schedule()
    session_cancel(session=real.session)

    assert offered(real) == []
    assert "cancelled" in real.start().json()["detail"]
    assert real.end("aborted").status_code == 200
    real.session.refresh_from_db()
    assert real.session.state == "cancelled"


def test_a_station_can_upload_a_visit_that_was_moved_away_while_it_was_offline(real):
    real.schedule()
    other, _ = station_create(study=real.study, name="Other booth")
    moved = session_move(session=real.session, station=other, scheduled_at=None)

    real.start(recorded_offline=True)
    assert real.record(PRACTICE).state == "stored"
    real.end("finished")

    real.session.refresh_from_db()
    assert real.session.state == "finished"
    assert "cancelled" in real.session.irregularity
    assert real.session.visit != moved.visit


def test_nothing_is_taken_for_an_erased_subject(waiting):
    Subject.objects.filter(pk=waiting.subject.pk).update(erased_at=timezone.now())

    replies = [waiting.start(recorded_offline=True), waiting.open(uuid.uuid4())]

    assert [refusal(reply) for reply in replies] == [(409, "subject-erased")] * 2

"""What a station tells the server besides its runs, and how the admin shows it."""

import uuid
from datetime import UTC, datetime, timedelta

import pytest
from django.utils import timezone

from p300.recordings.records import DisplayTiming, Doubt, End, FlashShown
from studyserver.planning.stations.models import Station
from studyserver.reporting.monitoring.stations import station_live_status
from tests.support.run_files import PRACTICE
from tests.support.server import JSON, STATION, refusal

STATIONS, SESSIONS = "/admin/stations/station/", "/admin/study_sessions/session/"
EARLIER = datetime(2024, 3, 1, 9, 30, tzinfo=UTC)


def report(lab, **status):
    return lab.client.put(f"{STATION}/status", status, JSON)


def post(lab, action, session=None, **body):
    return lab.client.post(f"{STATION}/sessions/{(session or lab.session).pk}/{action}", body, JSON)


def live_state(lab, *, after_s):
    Station.objects.update(reported_at=timezone.now() - timedelta(seconds=after_s))
    return station_live_status(station=Station.objects.get(pk=lab.station.pk)).state


def test_the_admin_shows_a_stations_stage_signal_and_backlog(lab, admin_client):
    channels = {"Cz": "good", "Pz": "flat"}
    report(lab, session_id=lab.session.pk, stage="<b>\x00", position=2, channels=channels)

    text = admin_client.get(STATIONS).text

    assert "S01, visit 1: &lt;b&gt;, run 2" in text
    assert "1 of 2 channels good, Pz flat" in text
    assert "Runs to upload: 0" in text


def test_a_station_is_silent_only_if_its_reports_stop_during_a_session(lab):
    report(lab, session_id=lab.session.pk)
    assert [live_state(lab, after_s=age) for age in (-3600, 60)] == ["working", "silent"]

    lab.end("finished")
    assert [live_state(lab, after_s=age) for age in (-3600, 60)] == ["idle", "off"]


def test_a_report_costs_one_write(lab, django_assert_max_num_queries):
    report(lab)

    with django_assert_max_num_queries(6) as made:
        assert report(lab, stage="calibration").status_code == 204

    asked = [one["sql"] for one in made if not one["sql"].startswith("PRAGMA")]
    assert len(asked) <= 3  # The token's use is noted now and then.
    assert sum("UPDATE stations_station " in sql for sql in asked) == 1


def test_a_station_cannot_speak_for_anothers_session(lab, outsider):
    report(lab, session_id=outsider.session.pk)
    note = {"id": uuid.uuid4(), "text": "Hello", "at": EARLIER}

    assert live_state(lab, after_s=-3600) == "idle"
    assert refusal(post(lab, "notes", outsider.session, **note)) == (404, "unknown-session")


@pytest.mark.parametrize("status", [{"stage": "x" * 201}, {"backlog_runs": -1}])
def test_a_malformed_report_is_refused(lab, status):
    assert refusal(report(lab, **status)) == (422, "invalid")


def test_notes_and_the_reason_for_an_abort_are_kept_once_and_shown(lab, admin_client):
    note = {"id": uuid.uuid4(), "position": 2, "text": "Gel on <Pz>", "at": EARLIER}
    for _ in range(2):
        post(lab, "notes", **note)
        post(lab, "end", outcome="aborted", reason="Felt <dizzy>", at=EARLIER)

    text = admin_client.get(f"{SESSIONS}{lab.session.pk}/change/").text

    assert text.count("Run 2: Gel on &lt;Pz&gt;") == 1
    assert "Felt &lt;dizzy&gt;" in text
    assert refusal(post(lab, "notes", **note | {"text": "Other"})) == (409, "note-id-taken")


def test_a_session_delivered_late_keeps_its_own_times_unless_they_are_in_the_future(lab):
    set_up = {"channels": ["Cz"], "rate_hz": 250, "source": "simulated"}
    post(lab, "start", **set_up, at=EARLIER, recorded_offline=True)
    post(lab, "end", outcome="finished", at=timezone.now() + timedelta(days=9))

    lab.session.refresh_from_db()
    assert lab.session.started_at == EARLIER
    assert lab.session.ended_at <= timezone.now()


@pytest.mark.parametrize("late", [False, True])
def test_late_flashes_flag_a_run_and_its_session(lab, queue, admin_client, late):
    lab.start()
    run = lab.send(
        [
            each.model_copy(update={"late": late}) if isinstance(each, FlashShown) else each
            for each in lab.records(PRACTICE)
        ]
    )
    queue.work()

    run.refresh_from_db()
    page = admin_client.get(f"/admin/runs/storedrun/{run.pk}/change/").text
    assert f"Late frames: {run.n_flashes if late else 0}, gaps: 0" in page
    assert ("missed their frame" in page) == late
    assert ("Check the timing" in admin_client.get(SESSIONS).text) == late


@pytest.mark.parametrize("error_ms", [4, 35])
def test_a_run_shows_its_onset_error_and_is_flagged_over_20_ms(lab, queue, admin_client, error_ms):
    lab.start()
    doubts = (Doubt(error_s=error_ms / 1000, reason="the link changed"),)
    run = lab.send(
        [
            each.model_copy(update={"doubts": doubts}) if isinstance(each, End) else each
            for each in lab.records(PRACTICE)
        ]
    )
    queue.work()

    run.refresh_from_db()
    page = admin_client.get(f"/admin/runs/storedrun/{run.pk}/change/").text
    assert f"onsets within {error_ms} ms" in page
    assert run.badly_timed == ("the link changed" in page) == (error_ms > 20)


def test_a_run_shows_its_display_and_is_flagged_for_a_variable_refresh(lab, queue, admin_client):
    lab.start()
    display = DisplayTiming(flips="variable", refresh_hz=143.85, doubt_s=0.007)
    run = lab.send(
        [
            each.model_copy(update={"display": display}) if isinstance(each, End) else each
            for each in lab.records(PRACTICE)
        ]
    )
    queue.work()

    page = admin_client.get(f"/admin/runs/storedrun/{run.pk}/change/").text
    assert "Bad timing" in page
    assert "Display: 143.85 Hz, variable" in page
    assert "up to 7 ms late" in page

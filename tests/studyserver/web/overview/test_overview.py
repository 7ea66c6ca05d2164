import uuid
from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from p300.statistics.rates import bits_per_minute
from studyserver.access.studies.services import study_create
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.run_results.services import result_write
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import StoredModel
from studyserver.planning.sessions.models import Session
from studyserver.planning.stations.models import Station
from studyserver.planning.subjects.services import subject_create
from studyserver.web.pages.overview.performance import study_performance, visits_performance
from tests.support.server import Lab
from tests.support.staff import Staff


def visit(lab, code, **subject):
    lab.subject = subject_create(study=lab.study, code=code, simulated=True, **subject)
    lab.schedule()


def add_run(lab, position=1, **fields):
    facts = {"stage_kind": "test", "outcome": "complete", "n_flashes": 9} | fields
    return StoredRun.objects.create(
        id=uuid.uuid4(),
        session=lab.session,
        position=position,
        paradigm="nine",
        trains=False,
        state="checked",
        started_at=timezone.now(),
        **facts,
    )


def add_result(lab, accuracy, n_selections=10, position=1, mode="online", **fields):
    """Each selection took 10 s, 5 of them flashing."""
    usual = {
        "basis": "live",
        "simulated": True,
        "settings": {},
        "n_symbols": 9,
        "n_selections": n_selections,
        "accuracy": accuracy,
        "symbols_per_minute_theoretical": 12,
        "symbols_per_minute_experimental": 6,
    }
    return result_write(run=add_run(lab, position), mode=mode, fields=usual | fields)


def test_a_new_study_links_to_each_step_that_is_left(db):
    staff = Staff(study_create(slug="new", title="New"))

    html = staff.read("overview")

    assert "Get the study ready" in html
    assert 'aria-label="Done"' not in html
    assert staff.url("protocol_add") in html


def test_the_checklist_goes_once_a_study_is_ready(staff):
    assert "Get the study ready" not in staff.read("overview")


def test_each_subject_counts_once_however_much_they_spelled(lab):
    add_result(lab, 1.0, n_selections=30)
    add_result(lab, 0.6, n_selections=10, position=2)
    visit(lab, "S02")
    add_result(lab, 0.5, n_selections=2)

    (series,) = study_performance(lab.study)

    assert series.accuracy == pytest.approx((0.9 + 0.5) / 2)
    each = [bits_per_minute(9, accuracy, 10) for accuracy in (0.9, 0.5)]
    assert series.itr_experimental == pytest.approx(sum(each) / 2)


def test_modes_priors_and_simulations_are_never_mixed(lab, staff):
    add_result(lab, 0.1)
    add_result(lab, 0.2, position=2, mode="offline")
    add_result(lab, 0.3, position=3, language_prior="english")
    add_result(lab, 0.4, position=4, simulated=False)

    assert [round(one.accuracy, 1) for one in study_performance(lab.study)] == [0.4, 0.1, 0.3, 0.2]
    assert "with a language prior (english)" in staff.read("overview")


def test_a_pilot_has_figures_of_their_own_but_none_in_the_study(lab):
    visit(lab, "P01", pilot=True)
    add_result(lab, 0.5)

    assert (study_performance(lab.study), lab.results().json()["count"]) == ([], 0)
    assert visits_performance(subject=lab.subject)[0].accuracy == 0.5


def test_an_earlier_attempt_does_not_stand_in_for_an_excluded_one(lab, staff):
    add_result(lab, 0.2)
    second = add_result(lab, 0.8)
    assert study_performance(lab.study)[0].accuracy == pytest.approx(0.8)
    assert [item["accuracy"] for item in lab.results().json()["items"]] == [0.8]

    staff.submit("run_exclude", second.run_id, reason="Sneezed")

    assert (study_performance(lab.study), lab.results().json()["items"]) == ([], [])


@pytest.mark.parametrize(
    ("age_s", "expected"), [(0, "Booth: Pz flat"), (3600, "Booth stopped reporting during S01")]
)
def test_a_station_in_trouble_needs_attention(lab, staff, age_s, expected, monkeypatch):
    now = timezone.now()
    monkeypatch.setattr(timezone, "now", lambda: now)
    report = {"session_id": str(lab.session.pk), "channels": {"Cz": "good", "Pz": "flat"}}
    Station.objects.update(report=report, reported_at=now - timedelta(seconds=age_s))

    assert expected in staff.read("overview")
    assert "S01, visit 1" in staff.read("live_stations")


def test_poor_runs_models_and_jobs_need_attention_in_their_own_study(calibrated, staff, outsider):
    assert "Nothing needs attention" in staff.read("overview")
    late = add_run(calibrated, 4, badly_timed=True, timing={"problems": ["it ran slow"]})
    add_run(calibrated, 6, stage_kind="free-spelling")
    StoredModel.objects.update(auc=0.52)
    Job.objects.filter(kind="train").update(state="failed")

    html = staff.read("overview")

    for expected in ("it ran slow", f"#run-{late.pk}", "spelled freely", "AUC 0.52", "Retry it"):
        assert expected in html
    assert "Nothing needs attention" in Staff(outsider.study).read("overview")


def test_a_visit_today_without_consent_links_to_recording_it(queue):
    lab = Lab("people", simulated=False)
    subject = subject_create(study=lab.study, code="S02")
    Session.objects.update(subject=subject, scheduled_at=timezone.now())
    staff = Staff(lab.study, "operator")

    assert staff.url("consent_record", subject.pk) in staff.read("overview")


@pytest.mark.parametrize("name", ["overview", "sessions", "jobs"])
def test_more_subjects_cost_no_more_queries(lab, staff, name):
    def queries(codes):
        for code in codes:
            visit(lab, code)
            add_result(lab, 0.5)
            Job.objects.create(kind="train", key=code, session=lab.session, state="failed")
        Session.objects.update(scheduled_at=timezone.now())
        with CaptureQueriesContext(connection) as made:
            staff.read(name)
        return len(made)

    assert queries("A") == queries("BCDEFG")


def test_filters_narrow_the_sessions(lab, staff):
    visit(lab, "S02")
    add_run(lab, badly_timed=True)

    def listed(**query):
        return [
            code for code in ("S01", "S02") if f"{code}, visit" in staff.read("sessions", **query)
        ]

    assert listed() == ["S01", "S02"]
    assert listed(q=" s01 ") == ["S01"]
    assert listed(having="quality", station=lab.station.pk) == ["S02"]
    assert listed(state="finished") == listed(station="nonsense") == []

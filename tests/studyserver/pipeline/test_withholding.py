"""Withheld data: analysts learn nothing of it, and a corrected record gives it back."""

import uuid
from datetime import timedelta

import pytest
from django.utils import timezone

from studyserver.pipeline import workflow
from studyserver.pipeline.actions.curation import run_exclude
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import Lineage
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.questionnaires.selectors import session_occasions
from studyserver.planning.sessions.models import Session
from studyserver.web.pages.overview.analyses import _left_out
from tests.studyserver.pipeline.test_stopping import HOUR, LEAVINGS, deliver, left_an_hour_ago
from tests.support.questionnaires import ANSWERS, placed
from tests.support.run_files import COPY, PRACTICE, small_protocol
from tests.support.server import JSON, STATION
from tests.support.staff import Staff

DAY = timedelta(days=1)


def screen(lab, answer):
    staff = Staff(lab.study)
    return staff.open("screening_record", lab.subject.pk).send(
        staff, photosensitive_epilepsy=answer
    )


def consented_and_planned_last_week(lab):
    lab.consent(lab.subject)
    lab.subject.consents.update(date=timezone.localdate() - 7 * DAY)
    Session.objects.update(created_at=timezone.now() - 7 * DAY)


def date_form(lab, page, days_ago):
    staff = Staff(lab.study)
    return staff.open(page, lab.subject.pk).send(staff, date=timezone.localdate() - days_ago * DAY)


def states():
    return list(StoredRun.objects.order_by("opened_at").values_list("state", flat=True))


def test_no_report_or_table_tells_analysts_of_a_withheld_run(calibrated, queue):
    lab = calibrated
    LEAVINGS["barred"](lab.subject)
    lab.record(COPY)
    queue.work()

    assert states()[-1] == "withheld"
    assert "Excluded" not in dict(_left_out(lab.session))
    aggregates = lab.analyst.get(f"/api/v1/studies/{lab.study.slug}/results/aggregates")
    assert (aggregates.status_code, '"excluded"' in aggregates.text) == (200, False)
    assert "not to be recorded" not in Staff(lab.study, "analyst").read("session", lab.session.pk)


def test_what_a_mistaken_bar_withheld_counts_once_it_is_corrected(lab, queue):
    definition = small_protocol(questionnaires=[placed("before-session")])
    lab.protocol = protocol_create(study=lab.study, definition=definition)
    lab.schedule()
    screen(lab, "yes")
    lab.start(recorded_offline=True)
    lab.calibrate()
    key = session_occasions(lab.session)[0].key
    body = {"id": uuid.uuid4(), "occasion": key, "answers": ANSWERS, "at": timezone.now()}
    lab.client.post(f"{STATION}/sessions/{lab.session.pk}/answers", body, JSON)
    queue.work()
    assert states() == ["withheld"] * 2

    page = screen(lab, "no")
    queue.work()

    assert "2 runs and 1 questionnaire" in page.text
    assert states() == ["checked"] * 2
    assert lab.news().json()["model"]
    assert (lab.session.responses.get().counted, lab.session.withheld_answers.count()) == (True, 0)


def test_a_revocation_that_is_undone_as_of_its_own_day_loses_nothing(calibrated, queue):
    lab = calibrated
    consented_and_planned_last_week(lab)
    lab.record(COPY)
    run_exclude(run=lab.record(PRACTICE), reason="Pz came loose")
    queue.work()
    figures = RunResult.objects.order_by("run", "mode").values_list("run", "accuracy", "left_out")
    before = list(figures)

    date_form(lab, "consent_revoke", 3)
    assert states() == ["withheld"] * 4
    date_form(lab, "consent_record", 3)
    queue.work()

    assert (states(), list(figures.all())) == (["checked"] * 4, before)
    assert StoredRun.objects.get(position=PRACTICE).excluded_reason == "Pz came loose"
    assert Lineage.objects.get().current


def test_consent_that_is_typed_in_late_covers_the_day_of_signing_and_no_earlier_one(lab, queue):
    consented_and_planned_last_week(lab)
    noon = timezone.localtime().replace(hour=12)
    date_form(lab, "consent_revoke", 5)
    for days_ago in (4, 3):
        deliver(lab, noon - days_ago * DAY)
    queue.work()

    date_form(lab, "consent_record", 3)

    assert states() == ["withheld", "checked"]


@pytest.mark.parametrize("how", ["withdrawn", "revoked"])
def test_a_no_to_epilepsy_gives_back_nothing_that_came_without_consent(lab, queue, how):
    lab.consent(lab.subject)
    lab.start()
    LEAVINGS[how](lab.subject)
    lab.record(PRACTICE)
    queue.work()

    screen(lab, "no")

    assert states() == ["withheld"]


def test_a_clock_that_goes_wrong_later_withholds_no_earlier_run(lab, queue):
    lab.start(recorded_offline=True)
    left_an_hour_ago(lab)
    deliver(lab, timezone.now() - 2 * HOUR)
    queue.work()
    other = lab.study.subjects.create(code="S02", simulated=True)
    withdrawn, lab.subject = lab.subject, other
    lab.schedule()
    lab.start(at=timezone.now() - 1.5 * HOUR)

    workflow.subject_changed(subject_id=withdrawn.pk)

    assert states() == ["checked"]

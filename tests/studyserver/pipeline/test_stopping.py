"""A subject who leaves in mid-visit: the station is stopped, and what came after is withheld."""

import uuid
from datetime import timedelta

import pytest
from django.core.files.storage import default_storage
from django.utils import timezone

from p300.protocols.occasions import Occasion
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import Lineage, StoredModel
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.questionnaires.selectors import session_occasions
from studyserver.planning.sessions.models import Session
from studyserver.planning.subjects.services import consent_revoke, screening_record
from studyserver.transfer.erasure.services import subject_erase, subject_withdraw
from tests.support.questionnaires import ANSWERS, placed
from tests.support.run_files import CALIBRATION, COPY, PRACTICE, run_file, small_protocol
from tests.support.server import JSON, STATION, refusal, sha256
from tests.support.staff import Staff

HOUR = timedelta(hours=1)
LEAVINGS = {
    "withdrawn": lambda subject: subject_withdraw(subject=subject, actor="a"),
    "revoked": lambda subject: consent_revoke(subject=subject, actor="a"),
    "barred": lambda subject: screening_record(
        subject=subject, photosensitive_epilepsy=True, actor="a"
    ),
}


def report(lab):
    return lab.client.put(f"{STATION}/status", {"session_id": lab.session.pk}, JSON)


def left_an_hour_ago(lab):
    Session.objects.update(created_at=timezone.now() - 24 * HOUR)
    subject_withdraw(subject=lab.subject, actor="a")
    lab.study.subjects.update(withdrawn_at=timezone.now() - HOUR)


def deliver(lab, started_at, position=PRACTICE, **clock):
    header, *rest = lab.records(position)
    content = run_file([header.model_copy(update={"started_at": started_at}), *rest])
    lab.open(header.run_id, position)
    lab.chunk(header.run_id, 0, content)
    body = {"size": len(content), "sha256": sha256(content), **clock}
    lab.client.post(f"{STATION}/runs/{header.run_id}/seal", body, JSON)
    return StoredRun.objects.get(pk=header.run_id)


@pytest.mark.parametrize("how", LEAVINGS)
def test_the_station_is_told_to_stop_and_what_follows_counts_nowhere(calibrated, queue, how):
    lab, staff = calibrated, Staff(calibrated.study)
    lab.consent(lab.subject)
    assert report(lab).status_code == 204
    straddling, n_results = lab.records(COPY), RunResult.everything.count()

    LEAVINGS[how](lab.subject)

    order = report(lab).json()
    assert how in order["reason"]
    assert "screening" not in order["notice"]
    assert refusal(lab.news()) == (409, "may-not-continue")
    assert Session.objects.get().state == "aborted"
    late = [lab.send(straddling), lab.record(CALIBRATION, seed=9)]
    assert staff.get(staff.url("run_file", late[0].pk)).status_code == 404
    queue.work()
    assert set(StoredRun.objects.filter(state="withheld")) == set(late)
    assert RunResult.everything.filter(left_out="").count() == n_results
    assert RunResult.everything.count() == n_results
    assert StoredModel.objects.count() == 1
    for page in ("run_file", "run_include"):
        assert staff.get(staff.url(page, late[0].pk)).status_code == 404
    assert "Withheld data to erase" in staff.read("overview")
    assert "ithheld" not in Staff(lab.study, "analyst").read("session", lab.session.pk)

    assert "2 runs" in staff.submit("subject_withheld", lab.subject.pk).text

    assert [default_storage.exists(run.file_name) for run in late] == [False, False]
    assert [default_storage.exists(run.file_name) for run in lab.session.runs.all()] == [True] * 2


def test_an_erasure_stops_the_station(lab):
    lab.start()
    subject_erase(subject=lab.subject, actor="a")

    assert "Delete the station's copy" in report(lab).json()["reason"]


@pytest.mark.parametrize("told_by", ["start", "seal"])
@pytest.mark.parametrize("clock", [-3 * HOUR, 0 * HOUR, 3 * HOUR])
def test_late_uploads_are_sorted_by_our_clock(lab, queue, clock, told_by):
    now = timezone.now()
    lab.start(**({"at": now + clock} if told_by == "start" else {"recorded_offline": True}))
    left_an_hour_ago(lab)
    told = {"sent_at": now + clock} if told_by == "seal" else {}

    runs = [deliver(lab, now + clock - ago * HOUR, **told) for ago in (2, 1.001, 0.5)]
    queue.work()

    states = [StoredRun.objects.get(pk=run.pk).state for run in runs]
    assert states == ["checked", "withheld", "withheld"]


def test_a_run_with_an_impossible_time_is_withheld(lab, queue):
    left_an_hour_ago(lab)

    deliver(lab, timezone.now().replace(year=2000))
    queue.work()

    assert StoredRun.objects.get().state == "withheld"


def test_runs_count_again_once_a_bar_is_lifted(lab, queue):
    lab.start()
    for answer in (True, False):
        screening_record(subject=lab.subject, photosensitive_epilepsy=answer, actor="a")

    lab.record(PRACTICE)
    queue.work()

    assert StoredRun.objects.get().state == "checked"


def test_a_revocation_typed_in_late_takes_back_results_and_models(calibrated, queue):
    lab, staff = calibrated, Staff(calibrated.study)
    lab.consent(lab.subject)
    earlier = timezone.localdate() - timedelta(days=3)
    lab.subject.consents.update(date=earlier)
    model = StoredModel.objects.get()

    staff.submit("consent_revoke", lab.subject.pk, date=earlier)
    queue.work()

    assert (RunResult.everything.count(), Lineage.objects.get().current) == (0, None)
    staff.submit("subject_withheld", lab.subject.pk)
    assert (StoredRun.objects.count(), StoredModel.objects.count()) == (0, 0)
    assert not default_storage.exists(model.file_name)


def test_answers_count_only_if_they_were_given_in_time(lab):
    definition = small_protocol(questionnaires=[placed("before-session"), placed("after-session")])
    lab.protocol = protocol_create(study=lab.study, definition=definition)
    lab.schedule()
    lab.start()
    left_an_hour_ago(lab)

    def counts(occasion: Occasion, ago):
        at = timezone.now() - ago * HOUR
        body = {"id": uuid.uuid4(), "occasion": occasion.key, "answers": ANSWERS, "at": at}
        address = f"{STATION}/sessions/{lab.session.pk}/answers"
        return [lab.client.post(address, body, JSON).json()["counted"] for _ in range(2)]

    first, last = session_occasions(lab.session)
    assert (counts(first, 2), counts(last, 0.5)) == ([True, True], [False, False])
    assert lab.session.responses.get().occasion == first.key
    assert "1 questionnaire" in Staff(lab.study).submit("subject_withheld", lab.subject.pk).text


def test_a_coordinator_ends_a_stuck_visit_once_and_its_station_stops(lab, queue):
    lab.start()
    staff = Staff(lab.study)

    assert "as aborted" in staff.submit("session_end", lab.session.pk).text

    assert "nothing to end" in staff.submit("session_end", lab.session.pk).text
    assert "coordinator" in report(lab).json()["reason"]
    lab.record(PRACTICE)
    queue.work()
    assert StoredRun.objects.get().state == "checked"

"""Questionnaires on the server: versions, the station's answers, links and pages."""

import re
import threading
import uuid

import pytest
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from p300.questionnaires.builtin import FATIGUE_DIFFICULTY
from studyserver.access.audit.models import AuditEntry
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.questionnaires.models import AnswerLink, Response
from studyserver.planning.questionnaires.selectors import (
    questionnaire_parsed,
    questionnaires_missing,
)
from studyserver.planning.questionnaires.services import questionnaire_create, questionnaire_revise
from studyserver.planning.sessions.models import Session
from studyserver.planning.subjects.models import Subject
from studyserver.reporting.ratings import ratings_by_paradigm
from studyserver.web.pages.questionnaires.forms import Editor
from tests.acquisition_agent.protocols import protocol_with
from tests.support.questionnaires import ANSWERS, EVERY_KIND, placed
from tests.support.server import JSON, STATION, refusal
from tests.support.staff import Staff

TYPED = {f"q-{name}": value for name, value in ANSWERS.items()}
RETITLED = EVERY_KIND.model_copy(update={"title": "Another title"})


@pytest.fixture
def asking(lab):
    """Occasion "1" has every kind of question, and "2-first" rates a paradigm."""
    definition = protocol_with(
        {"kind": "practice", "texts": ["A"], "cycles": 1, "block": "first"},
        questionnaires=[placed("after-session"), placed("after-block", FATIGUE_DIFFICULTY)],
    )
    lab.protocol = protocol_create(study=lab.study, definition=definition)
    lab.schedule()
    return lab


def deliver(lab, answers=ANSWERS, occasion="1", **fields):
    body = {"id": uuid.uuid4(), "occasion": occasion, "answers": answers, "at": timezone.now()}
    return lab.client.post(f"{STATION}/sessions/{lab.session.pk}/answers", body | fields, JSON)


def make_link(lab):
    made = Staff(lab.study, "operator").submit("questionnaire_link", lab.session.pk, occasion="1")
    return re.search(r"/answer/[\w-]+/", made.content.decode())[0]


def rate(lab, code, fatigue, *, pilot=False, simulated=False):
    subject, _ = Subject.objects.get_or_create(study=lab.study, code=code, pilot=pilot)
    lab.session = Session.objects.create(
        subject=subject,
        protocol=lab.protocol,
        station=lab.station,
        visit=subject.sessions.count() + 1,
        seed=1,
        block_order=["first"],
        state="finished",
    )
    reply = deliver(lab, {"fatigue": fatigue, "difficulty": 1}, "2-first", simulated=simulated)
    assert reply.status_code == 200


def fields_of(editor):
    forms = [editor.head, *editor.items]
    values = {field.html_name: field.value() for form in forms for field in form}
    typed = {name: value for name, value in values.items() if value is not None}
    return typed | {"kind": [form.kind for form in editor.items]}


def test_unused_version_is_edited_in_place(lab):
    first = questionnaire_create(study=lab.study, definition=EVERY_KIND)

    revised = questionnaire_revise(questionnaire=first, definition=RETITLED)

    assert (revised.pk, revised.title) == (first.pk, "Another title")


def test_editing_a_version_in_use_makes_another_and_answers_keep_the_first(asking):
    first = questionnaire_create(study=asking.study, definition=EVERY_KIND)

    revised = questionnaire_revise(questionnaire=first, definition=RETITLED)
    deliver(asking)

    assert (revised.version, Response.objects.get().questionnaire) == (2, first)


def test_answers_sent_twice_are_stored_once_and_told_to_the_station(asking):
    same = uuid.uuid4()

    assert [deliver(asking, id=same).json() for _ in "12"] == [{"counted": True}] * 2

    assert Response.objects.get().answers == ANSWERS
    assert asking.start().json()["occasions_answered"] == ["1"]
    assert refusal(deliver(asking, ANSWERS | {"alert": 1}, id=same)) == (409, "answers-id-taken")


def test_bad_answers_and_other_stations_are_refused(asking, outsider):
    outsider.session = asking.session

    assert "alert: Choose a whole" in deliver(asking, ANSWERS | {"alert": 11}).json()["detail"]
    assert refusal(deliver(asking, occasion="9")) == (404, "unknown-occasion")
    assert refusal(deliver(outsider)) == (404, "unknown-session")
    assert not Response.objects.exists()


def test_late_answers_do_not_undo_an_erasure(asking):
    Subject.objects.update(withdrawn_at=timezone.now(), erased_at=timezone.now())

    assert refusal(deliver(asking)) == (409, "subject-erased")
    assert not Response.objects.exists()


def test_link_outlasts_opening_and_errors_and_is_answered_once(asking):
    address, phone = make_link(asking), Client(enforce_csrf_checks=True)

    opened = phone.get(address).content.decode()
    assert "Coffee &lt;b&gt;" in opened
    assert "S01" not in opened
    refused = phone.post(address, TYPED | {"q-sleep": "lots"}).content.decode()
    assert 'value="lots"' in refused
    assert "Café &lt;i&gt;</textarea>" in refused
    assert refused.count(" checked") == 4
    for alert, is_kept in ((10, True), (3, False), ("", False), (10, True)):
        reply = phone.post(address, TYPED | {"q-alert": alert}, follow=True).text
        assert ("have been saved" in reply, "were not kept" in reply) == (is_kept, not is_kept)

    assert Response.objects.get().answers == ANSWERS
    stored = [*AnswerLink.objects.values(), *AuditEntry.objects.values()]
    assert address.split("/")[2] not in str(stored)


@pytest.mark.django_db(transaction=True)
def test_double_click_stores_one_answer_and_thanks_both(asking):
    address, together, pages = make_link(asking), threading.Barrier(2), []

    def click():
        together.wait()
        pages.append(Client().post(address, TYPED, follow=True).content)
        connection.close()

    clicks = [threading.Thread(target=click) for _ in "12"]
    for each in clicks:
        each.start()
    for each in clicks:
        each.join()

    assert [b"Thank you" in page for page in pages] == [True, True]
    assert Response.objects.count() == 1


@pytest.mark.parametrize(
    "end",
    [
        make_link,
        lambda lab: Staff(lab.study).submit(
            "questionnaire_link_revoke", lab.session.pk, occasion="1"
        ),
        lambda lab: AnswerLink.objects.update(expires_at=timezone.now()),
        lambda lab: Subject.objects.update(withdrawn_at=timezone.now()),
    ],
    ids=["replaced", "revoked", "expired", "withdrawn"],
)
def test_ended_link_takes_no_answers(asking, end):
    address = make_link(asking)

    end(asking)

    assert Client().post(address, TYPED).status_code == 410
    assert not Response.objects.exists()


def test_station_that_comes_second_is_kept_but_not_counted(asking):
    Client().post(make_link(asking), TYPED)

    assert deliver(asking, ANSWERS | {"remarks": "later"}).json() == {"counted": False}

    page = Staff(asking.study).read("session", asking.session.pk)
    assert "not counted" in page
    assert "Café &lt;i&gt;" in page


def test_finished_session_names_what_is_missing(asking):
    deliver(asking)
    assert questionnaires_missing(asking.study) == []

    Session.objects.filter(pk=asking.session.pk).update(state="finished")

    [missing] = questionnaires_missing(asking.study)
    assert [each.key for each in missing.occasions] == ["2-first"]
    assert "Make a link" in Staff(asking.study).read("session", asking.session.pk)
    assert "Make a link" not in Staff(asking.study, "analyst").read("session", asking.session.pk)


def test_mean_is_over_subjects_without_pilots_or_simulated_answers(asking):
    asking.study.simulated = False
    asking.study.save()
    for code, fatigue in [("A", 1), ("A", 2), ("A", 3), ("B", 8)]:
        rate(asking, code, fatigue)
    rate(asking, "P", 10, pilot=True)
    rate(asking, "C", 10, simulated=True)

    (_, [rating]), _ = ratings_by_paradigm(asking.study.questionnaires.get())

    assert (rating.paradigm, rating.mean, rating.n_subjects) == ("row-column", 5, 2)


def test_more_answers_take_no_more_queries(asking):
    staff, counts = Staff(asking.study), []
    for codes in ("A", "BCDE"):
        for code in codes:
            rate(asking, code, 5)
        with CaptureQueriesContext(connection) as queries:
            staff.read("questionnaires")
            staff.read("questionnaire", asking.study.questionnaires.get().pk)
        counts.append(len(queries))

    assert counts[0] == counts[1]


def test_editor_saves_every_kind_as_it_was_shown(lab):
    Staff(lab.study).submit("questionnaire_add", **fields_of(Editor.of(EVERY_KIND)))

    saved = questionnaire_parsed(lab.study.questionnaires.get())
    assert (saved.name, saved.items) == ("how-you-are-today", EVERY_KIND.items)


def test_editor_adds_moves_and_removes_without_losing_what_was_typed(lab):
    staff, editor = Staff(lab.study), Editor.of(FATIGUE_DIFFICULTY)
    for action in ("add text", "up 2", "remove 0", "down 0"):
        reply = staff.submit("questionnaire_add", action=action, **fields_of(editor))
        editor = reply.context["editor"]
    assert not lab.study.questionnaires.exists()

    staff.submit("questionnaire_add", **fields_of(editor) | {"1-text": "Why?"})

    saved = questionnaire_parsed(lab.study.questionnaires.get())
    assert [item.name for item in saved.items] == ["difficulty", "q2"]


def test_link_does_not_claim_to_have_saved_what_the_station_answered(asking):
    address = make_link(asking)
    deliver(asking)

    assert "saved" not in Client().get(address).text
    assert "were not kept" in Client().post(address, TYPED).text


def test_questionnaire_in_use_is_not_deleted(asking):
    version = questionnaire_create(study=asking.study, definition=EVERY_KIND)

    assert "is kept" in Staff(asking.study).submit("questionnaire_delete", version.pk).text
    assert asking.study.questionnaires.exists()

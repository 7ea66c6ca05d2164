"""The questionnaire editor: its errors, two editors at once, and deleting."""

import pytest

from studyserver.access.studies.services import study_create
from studyserver.planning.questionnaires.selectors import questionnaire_parsed
from studyserver.planning.questionnaires.services import questionnaire_create
from tests.support.forms import form_in
from tests.support.questionnaires import EVERY_KIND
from tests.support.staff import Staff


@pytest.fixture
def version(db):
    return questionnaire_create(study=study_create(slug="a", title="A"), definition=EVERY_KIND)


@pytest.fixture
def staff(version):
    return Staff(version.study)


def stored(study):
    return [questionnaire_parsed(one) for one in study.questionnaires.order_by("version")]


@pytest.mark.parametrize(
    ("field", "typed", "cause"),
    [
        ("0-high", "1", "Give a number from 2 to 101"),
        ("0-low", "2,5", "whole number from -1000 to 1000"),
        ("0-text", " ", "Write the question"),
        ("0-low_label", "x" * 201, "at most 200 characters"),
        ("1-name", "alert", "same short name"),
        ("1-options", "Tea\nTea", "Two options have the value"),
        ("1-options", "1 | Tea\n| Milk", "Line 2 needs a code"),
        ("3-high", "-1", "above the highest"),
        ("3-low", "1,500", "could mean 1500 or 1.500"),
    ],
)
def test_an_error_marks_its_field(staff, version, field, typed, cause):
    reply = staff.open("questionnaire_edit", version.pk).send(staff, **{field: typed})

    forms = reply.context["editor"].items
    assert [f"{form.prefix}-{name}" for form in forms for name in form.errors] == [field]
    assert cause in reply.text
    assert stored(staff.study) == [EVERY_KIND]


def test_a_questionnaire_needs_a_question(staff):
    assert "at least one question" in staff.submit("questionnaire_add", title="Empty").text


def test_a_limit_takes_a_decimal_comma(staff, version):
    form = staff.open("questionnaire_edit", version.pk)
    form.send(staff, **{"3-high": "12,5"})

    assert stored(staff.study)[0].items[3].high == 12.5
    assert "number" not in {box.get("type") for box in form.boxes.values()}


def test_the_second_editor_is_told_and_both_keep_their_work(staff, version):
    other = Staff(staff.study)
    slow = other.open("questionnaire_edit", version.pk)
    staff.open("questionnaire_edit", version.pk).send(staff, **{"0-text": "Awake?"})
    slow = form_in(slow.send(other, action="add text", title="Mine"))

    refused = slow.send(other, **{"5-text": "Why?"})
    assert "Its question 1 is “Awake?”" in refused.text
    assert len(stored(staff.study)) == 1
    form_in(form_in(refused).send(other, action="up 5")).send(other)

    theirs, mine = stored(staff.study)
    assert (theirs.items[0].text, mine.title, mine.items[4].text) == ("Awake?", "Mine", "Why?")


def test_deleting_an_unused_questionnaire_does_not_lose_an_open_draft(staff, version):
    draft = staff.open("questionnaire_edit", version.pk)
    tabs = [staff.open("questionnaire_delete", version.pk) for _ in "12"]

    assert "Deleted questionnaire today v1" in tabs[0].send(staff).text
    assert "deleted already" in tabs[1].send(staff).text
    refused = draft.send(staff, title="Mine")
    assert "was deleted after you opened it" in refused.text
    assert stored(staff.study) == []

    form_in(refused).send(staff)
    assert stored(staff.study)[0].items == EVERY_KIND.items

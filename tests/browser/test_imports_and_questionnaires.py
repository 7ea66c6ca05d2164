"""Rosters, questionnaires and the import of recordings, in Chromium."""

import pytest
from django.contrib.auth.models import User
from playwright.sync_api import expect

from p300.questionnaires.items import NumberItem, ScaleItem
from p300.questionnaires.schema import Questionnaire
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.questionnaires.models import Response
from studyserver.planning.questionnaires.services import link_issue, questionnaire_create
from studyserver.planning.subjects.services import contact_save
from tests.acquisition_agent.protocols import protocol_with
from tests.support.browser import admin_page
from tests.support.questionnaires import EVERY_KIND, placed
from tests.support.server import lab, queue
from tests.support.staff import Staff

__all__ = ["lab", "queue"]

RATINGS = Questionnaire(
    name="ratings",
    title="Ratings",
    items=(
        ScaleItem(name="effort", text="Effort?", low=0, high=100, low_label="None"),
        ScaleItem(name="pain", text="Pain?", low=0, high=100),
        ScaleItem(name="fun", text="Fun?", high=7),
        NumberItem(name="sleep", text="Hours slept?"),
    ),
)
ROSTER = "Code;Name;Epilepsie;Anfälle früher\nS01;;ja;\nS02;Ann Mueller;nein;oft\nSumme;2;;\n"


def choose_file(page, name, content):
    file = {"name": name, "mimeType": "text/plain", "buffer": content.encode()}
    page.set_input_files("[type=file]", file)


def answer_on_a_phone(page, address):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(address)
    second = page.context.browser.new_page()
    second.goto(page.url)
    assert len({one.bounding_box()["y"] for one in page.locator("#q-fun label").all()}) == 1
    page.check("#q-fun [value='7']")
    page.fill("[name=q-sleep]", "7,5")
    page.click(".send")
    expect(page.locator(".problems li")).to_have_count(2)

    page.locator("#q-effort [type=range]").click()
    page.locator("#q-pain [type=range]").press("End")
    page.keyboard.press("ArrowLeft")
    page.dblclick(".send")
    expect(page.locator("main")).to_contain_text("Your answers have been saved")
    second.click(".send")
    expect(second.locator("h1")).to_have_text("These answers were not kept")
    page.set_viewport_size({"width": 1200, "height": 900})


def edit_beside_someone_else(page, address):
    page.goto(address)
    other = page.context.browser.new_context(storage_state=page.context.storage_state()).new_page()
    other.goto(page.url)
    other.fill("[name='0-text']", "Awake?")
    other.click(".editor .primary")
    expect(other.locator(".messagelist")).to_contain_text("Saved questionnaire today v1")
    page.fill("[name='3-high']", "-0,5")
    page.click(".editor .primary")
    expect(page.locator("[aria-invalid=true]")).to_have_attribute("name", "3-high")
    expect(page.locator("[name='3-high']")).to_be_focused()
    page.fill("[name='3-high']", "12,5")
    page.click(".editor .primary")
    expect(page.locator("#clash")).to_contain_text("Awake?")
    page.click(".editor .primary")
    expect(page.locator(".messagelist")).to_contain_text("today v2")
    page.click("a:text-is('Delete')")
    page.click("button:text-is('Delete')")
    expect(page.locator(".messagelist")).to_contain_text("Deleted questionnaire today v2")


def type_a_code_beside_a_subject(page, address):
    page.goto(address)
    choose_file(page, "run.fif", "never sent")
    page.select_option("[name=subject]", label="S01")
    page.fill("[name=new_code]", "S02")
    said = page.locator("[name=new_code]").evaluate("box => box.validationMessage")
    assert "would go to S01, and not to S02" in said


def import_a_roster(page, address):
    page.goto(address)
    choose_file(page, "roster.csv", ROSTER)
    page.click("button:text-is('Preview')")
    expect(page.locator("#cancels")).to_contain_text("S01, visit 1")
    for box in ("leave_out", "others"):
        page.click("[name=confirm]")
        expect(page.locator(".messagelist")).to_contain_text("Nothing was imported")
        page.check(f"[name={box}]")
    page.click("[name=confirm]")
    expect(page.locator(".messagelist")).to_contain_text("epilepsy: S01, visit 1")


@pytest.mark.long
def test_a_subject_answers_and_a_coordinator_edits_and_imports(live_server, lab):
    stage = {"kind": "practice", "texts": ["A"], "cycles": 1}
    definition = protocol_with(stage, questionnaires=[placed("after-session", RATINGS)])
    lab.protocol = protocol_create(study=lab.study, definition=definition)
    lab.schedule()
    contact_save(subject=lab.session.subject, name="Ann Müller")
    secret = link_issue(session=lab.session, key="1")
    version = questionnaire_create(study=lab.study, definition=EVERY_KIND)
    url = Staff(lab.study).url
    User.objects.create_superuser("admin", password="long enough")

    with admin_page(live_server.url, "admin", "long enough") as page:
        answer_on_a_phone(page, f"/answer/{secret}/")
        edit_beside_someone_else(page, url("questionnaire_edit", version.pk))
        type_a_code_beside_a_subject(page, url("recordings_import"))
        import_a_roster(page, url("roster_import"))

    assert Response.objects.get().answers == {"effort": 50, "pain": 99, "fun": 7, "sleep": 7.5}
    assert {subject.code for subject in lab.study.subjects.all()} == {"S01", "S02"}

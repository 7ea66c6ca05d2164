"""Barring, withdrawing and erasing, as a coordinator and an analyst see them in Chromium."""

import pytest
from playwright.sync_api import expect

from studyserver.planning.subjects.services import consent_record, contact_save, subject_create
from studyserver.transfer.erasure.services import subject_withdraw
from tests.support.browser import browser_page
from tests.support.run_files import CALIBRATION, PRACTICE
from tests.support.server import Lab
from tests.support.staff import Staff


@pytest.fixture
def lab(queue):
    """S01 withdrew in mid-visit, and S02 is in a visit, has another booked and is not screened."""
    lab = Lab("real", simulated=False)
    lab.start()
    lab.record(PRACTICE)
    subject_withdraw(subject=lab.subject, actor="tests")
    lab.record(CALIBRATION)
    queue.work()
    lab.left, lab.subject = lab.session, subject_create(study=lab.study, code="S02")
    contact_save(subject=lab.subject, name="Zoë Example")
    consent_record(subject=lab.subject, document=lab.study.consent_documents.get(), actor="tests")
    lab.schedule()
    lab.start(recorded_offline=True)
    lab.running = lab.session
    lab.schedule()
    lab.left.runs.update(notes=["GiveUp('subject tired')"])
    subject_create(study=lab.study, code="S03")
    return lab


@pytest.mark.long
def test_subjects_are_protected_from_the_first_page_to_the_last(lab, live_server, tmp_path):
    coordinator, analyst = Staff(lab.study, sees_names=True), Staff(lab.study, "analyst")
    with browser_page(live_server.url) as page:

        def act_as(staff):
            cookies = [{"name": name, "value": one.value} for name, one in staff.cookies.items()]
            page.context.add_cookies([one | {"url": live_server.url} for one in cookies])

        def go(name, *arguments):
            page.goto(coordinator.url(name, *arguments))

        def press(name, role="button"):
            page.get_by_role(role, name=name, exact=True).click()

        def see(text):
            expect(page.locator("body")).to_contain_text(text, timeout=30_000)
            page.screenshot(path=tmp_path / f"{len(list(tmp_path.glob('*.png'))):02}.png")

        act_as(coordinator)
        go("overview")
        see("Withheld data to erase")
        go("session", lab.left.pk)
        see("The operator aborted the session: subject tired")
        press("See it and erase it", "link")
        see("Run 2")
        press("Erase it")
        see("Erased what was withheld of S01: 1 run")

        go("subject", lab.subject.pk)
        see("Needs screening")
        press("Record screening", "link")
        see("Visit 2 at Booth with no time set is cancelled")
        page.check("[name=photosensitive_epilepsy][value=yes]")
        press("Record screening")
        see("Cancelled: visit 2")
        go("session", lab.running.pk)
        press("End the visit", "link")
        press("End the visit")
        see("Ended S02, visit 1, as aborted")

        go("subject_add")
        page.fill("[name=name]", "EXAMPLE, zoe")
        press("Add subject")
        see("Subject S02 is barred")
        go("subjects")
        press("S03", "link")
        press("Delete", "link")
        press("Delete")
        see("Deleted subject S03")
        go("settings")
        see("Required before a session starts")

        act_as(analyst)
        go("subjects")
        see("Enrolled")
        assert "barred" not in page.content().lower()

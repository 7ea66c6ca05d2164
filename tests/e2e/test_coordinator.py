"""A coordinator's way from an empty server to a report, in Chromium, with no shell."""

import re
from datetime import date, timedelta

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.browser import browser_page
from tests.support.stack import Visit
from tests.support.waiting import DEADLINE_S

SLUG = "water-lucas"
PASSWORD = "nine flashing letters"
ROSTER = "Spring intake\r\n\r\nName;E-mail;Date of birth\r\nZoë Example;zoe@example.org;23.04.1999"


class Tour:
    """Clicks through pages, and notes what axe finds on each and every request that it makes."""

    def __init__(self, page):
        self.page = page
        self.requests, self.faults, self.inspected = [], set(), set()
        page.set_default_timeout(DEADLINE_S * 1000)
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("pageerror", lambda error: self.faults.add(f"{page.url}: {error}"))

    def inspect(self):
        """A page that reads the same as one before is not checked again."""
        if (seen := (self.page.url, self.text)) in self.inspected:
            return
        self.inspected.add(seen)
        self.faults |= {
            f"{self.page.title()}: {violation['id']} at {violation['nodes'][0]['target']}"
            for violation in Axe()
            .run(self.page, options={"resultTypes": ["violations"]})
            .response["violations"]
            if violation["impact"] in ("serious", "critical")
        }

    def open(self, address, status=200):
        assert self.page.goto(address).status == status
        self.inspect()

    def press(self, name, *, inspect=True):
        """Follow the first link or button of this name."""
        link, button = (self.page.get_by_role(r, name=name, exact=True) for r in ("link", "button"))
        assert link.or_(button).count(), f"No “{name}” on this page:\n{self.text}"
        with self.page.expect_navigation() as navigation:
            link.or_(button).first.click()
        assert navigation.value.status == 200
        if inspect:
            self.inspect()

    def follow(self, *names):
        for name in names:
            self.press(name)

    def fill(self, **fields):
        for name, value in fields.items():
            self.page.fill(f"[name={name}]", value)

    @property
    def text(self):
        return self.page.inner_text("body")


def start_a_study(tour, server):
    tour.open(f"{server.url}{re.search(r'/admin/join/[^/]+/', server.output)[0]}")
    tour.fill(username="ada", password1=PASSWORD, password2=PASSWORD)
    tour.follow("Create my account", "Log out", "Log in again")
    tour.fill(username="ada", password=PASSWORD)
    tour.follow("Log in", "New study")
    tour.fill(title="WATER/LUCAS")
    tour.page.select_option("[name=time_zone]", "Europe/Oslo")
    tour.page.check("[name=simulated]")
    tour.press("Create the study")


def shorten_the_preset(tour):
    """Keep two of its four blocks, spell each word once, and ask the questions by link."""
    tour.follow("Protocols", "Add a protocol", "Use water-lucas")
    for block in ("single-character", "regions-frequency"):
        for stage in ("copy spelling", "calibration"):
            tour.press(f"Remove {block}: {stage}", inspect=False)
            tour.press("Remove", inspect=False)
    for block in ("row-column", "regions-alphabetic"):
        tour.press(f"Edit {block}: copy spelling")
        tour.fill(repeats="1")
        tour.press("Save", inspect=False)
    tour.press("Edit the questionnaires")
    tour.page.select_option("[name=where-0]", "link")
    tour.follow("Save", "Preview row-column: copy spelling")


def enrol_a_subject(tour):
    tour.follow("Consent", "Add the consent document")
    tour.fill(title="Taking part", text="I agree to watch flashing letters.")
    tour.follow("Save", "Subjects", "Import a roster")
    roster = {"name": "roster.csv", "mimeType": "text/csv", "buffer": ROSTER.encode("cp1252")}
    tour.page.set_input_files("[type=file]", roster)
    tour.press("Preview")
    assert "Zoë Example" in tour.text and "23 April 1999" in tour.text
    tour.follow("Import", "Subjects")
    code = tour.page.inner_text("tbody th").strip()
    tour.press(code)
    assert "No session can start" in tour.text and "Zoë" not in tour.text
    tour.follow("Record consent", "Record consent", "Record screening")
    tour.page.check("[name=photosensitive_epilepsy][value=no]")
    tour.follow("Record screening", "Show name and contact")
    assert "zoe@example.org" in tour.text
    return code


def schedule_a_visit(tour, code):
    tour.follow("Stations", "Add a station")
    tour.fill(name="Booth")
    tour.press("Add")
    enrolment_code = tour.page.inner_text(".secret").split()[-1]
    tour.follow("Schedule", "Schedule visits")
    tour.page.check("[name=subjects]")
    tour.fill(start=f"{date.today() + timedelta(days=1)}T10:00")
    with tour.page.expect_navigation():
        tour.page.get_by_role("button", name="Schedule", exact=True).click()
    tour.inspect()
    tour.follow("Subjects", code, "Visit 1")
    return Visit(SLUG, tour.page.url.split("/")[-2], enrolment_code, analyst_token="")


def answer_on_a_phone_by_keyboard(tour):
    session_page, desk = tour.page.url, tour.page.viewport_size
    tour.press("Make a link")
    link = tour.page.input_value("#address")
    tour.page.set_viewport_size({"width": 360, "height": 740})
    tour.open(link)
    for key in ["Tab", "Space", *["ArrowRight"] * 6, "Tab", "Space", "ArrowRight", "Tab"]:
        tour.page.keyboard.press(key)
    with tour.page.expect_navigation():
        tour.page.keyboard.press("Enter")
    assert "You can close this page" in tour.text
    tour.page.set_viewport_size(desk)
    tour.open(session_page)


@pytest.mark.long
def test_a_coordinator_goes_from_an_empty_server_to_a_report(stack):
    """It is the first to use the shared server, and the only one to make an account."""
    with browser_page(stack.url) as page:
        tour = Tour(page)
        start_a_study(tour, stack)
        shorten_the_preset(tour)
        code = enrol_a_subject(tour)
        visit = schedule_a_visit(tour, code)

        stack.run(visit)
        tour.open(page.url)
        answer_on_a_phone_by_keyboard(tour)

        assert page.locator(".answers strong").all_inner_texts() == ["7", "2"]
        expect(page.get_by_role("heading", name="What was spelled with")).to_have_count(2)
        tour.press("Open the full report")
        assert all(word in tour.text for word in (code, "WATER", "LUCAS", "imulated"))
        tour.open(f"/admin/study/{SLUG}/")
        tour.follow("Sessions", "Subjects", code, "Withdraw", "Questionnaires", "Stations", "Jobs")
        tour.follow("Schedule", "Order of blocks", "Staff", "Add a member", "Settings", "Studies")
        tour.follow("WATER/LUCAS", "Audit trail")
        assert "Viewed a name" in page.inner_text("table") and "Zoë" not in tour.text
        tour.open("/admin/study/none/", status=404)

        assert [url for url in tour.requests if not url.startswith((stack.url, "data:"))] == []
        assert sorted(tour.faults) == []

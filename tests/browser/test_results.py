"""The folded parts of the Results page, by keyboard in Chromium."""

import pytest
from playwright.sync_api import expect

from tests.studyserver.reporting.group_statistics.conftest import Ledger
from tests.studyserver.reporting.group_statistics.test_page import enrol
from tests.support.browser import browser_page
from tests.support.staff import Staff


@pytest.mark.long
def test_a_part_is_fetched_when_opened_and_stays_open_through_other_choices(live_server):
    ledger = Ledger()
    enrol(ledger, 1, 2, 3)
    analyst = Staff(ledger.study, "analyst")
    cookies = [
        {"name": name, "value": one.value, "url": live_server.url}
        for name, one in analyst.cookies.items()
    ]
    with browser_page(live_server.url) as page:
        page.context.add_cookies(cookies)
        page.goto(analyst.url("results"))
        ratings, chance = page.locator("#ratings"), page.locator("#chance")
        expect(ratings).not_to_contain_text("Fatigue")

        ratings.locator("summary").press("Enter")

        expect(ratings).to_contain_text("Fatigue")
        expect(ratings.locator("summary")).to_be_focused()
        page.get_by_label("Measure").select_option("auc")
        page.get_by_role("button", name="Show", exact=True).click()
        expect(page.get_by_role("heading", name="Single-flash AUC by paradigm")).to_be_visible()
        expect(ratings.get_by_role("table")).to_be_visible()

        page.context.clear_cookies()
        chance.locator("summary").press("Space")

        expect(chance.get_by_role("status")).to_contain_text("could not be fetched")
        expect(chance.get_by_role("link", name="Show this part")).to_be_visible()

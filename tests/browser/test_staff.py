"""What only a browser shows: a list that refreshes, a phone's header, a choice that is forced."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import connection
from django.utils import timezone
from playwright.sync_api import expect

from p300.messages import StationStatus
from studyserver.planning.stations.models import Station
from studyserver.planning.stations.services import station_create, station_report
from tests.support.browser import browser_page
from tests.support.server import Lab
from tests.support.staff import Staff

pytestmark = pytest.mark.long


def meanwhile(change):
    """Write to the database from a thread, since Playwright's event loop has this one."""

    def run():
        change()
        connection.close()

    with ThreadPoolExecutor(1) as pool:
        pool.submit(run).result()


def test_a_coordinator_at_a_desk_and_on_a_phone(queue, live_server, settings):
    lab = Lab("real", simulated=False)
    staff, document = Staff(lab.study), lab.study.consent_documents.get()
    station_report(station=lab.station, status=StationStatus(session_id=lab.session.pk))
    Station.objects.update(reported_at=timezone.now() - timedelta(minutes=5))
    name = settings.SESSION_COOKIE_NAME
    cookie = {"name": name, "value": staff.cookies[name].value, "url": live_server.url}

    with browser_page(live_server.url) as page:
        page.context.add_cookies([cookie])
        page.goto(staff.url("stations"))
        expect(page.locator("#stations")).to_contain_text("Silent")
        revoke = page.locator("tr", has_text="Booth").get_by_role("link", name="Revoke")
        revoke.focus()
        meanwhile(lambda: station_create(study=lab.study, name="Attic"))
        expect(page.locator("#stations")).to_contain_text("Attic", timeout=20_000)
        expect(revoke).to_be_focused()

        revoke.press("Enter")
        page.get_by_role("button", name="Revoke").click()
        expect(page.locator("#stations")).to_contain_text("Revoked")
        assert "Silent" not in page.inner_text("#content")
        page.goto(staff.url("overview"))
        assert "Silent" not in page.inner_text("#content")

        page.goto(staff.url("consent_document_edit", document.pk))
        assert page.locator("[name=requires_reconsent]:invalid").count() == 2

        page.set_viewport_size({"width": 360, "height": 740})
        page.goto(staff.url("settings"))
        tabs = page.locator(".study-nav").bounding_box()
        assert tabs["y"] + tabs["height"] < 0.2 * 740
        expect(page.get_by_role("link", name="Settings")).to_be_in_viewport()
        assert page.evaluate("document.documentElement.scrollWidth") == 360

"""Setting up a required second factor and logging in with it, with double clicks and Back."""

import pytest
from django.contrib.auth.models import User
from playwright.sync_api import expect

from tests.support.authenticator import code_now
from tests.support.browser import browser_page

pytestmark = pytest.mark.long

PASSWORD = "nine flashing letters"
TWICE = "form => { form.submit(); setTimeout(() => form.submit(), 5); }"


def log_in(page):
    page.goto("/admin/")
    page.fill("[name=username]", "ada")
    page.fill("[name=password]", PASSWORD)
    page.press("[name=password]", "Enter")


def test_an_administrator_sets_it_up_and_logs_in_with_it(queue, live_server, settings):
    settings.REQUIRE_SECOND_FACTOR = True
    User.objects.create_superuser("ada", password=PASSWORD)

    with browser_page(live_server.url) as page:
        log_in(page)
        key = page.inner_text(".secret")
        page.wait_for_function("document.querySelector('form img').naturalWidth > 200")
        page.fill("[name=password]", PASSWORD)
        page.fill("[name=code]", code_now(key))
        page.locator("form.card").evaluate(TWICE)
        expect(page.get_by_role("heading", name="Keep these recovery codes")).to_be_visible()
        codes = page.inner_text(".secret").split()
        assert len(codes) == 10

        page.go_back()
        expect(page.get_by_role("heading", name="Move to another app")).to_be_visible()
        assert key not in page.content()
        page.get_by_role("button", name="Log out").click()
        page.wait_for_url("**/logout/")

        page.set_viewport_size({"width": 360, "height": 740})
        log_in(page)
        page.fill("[name=code]", codes[0])
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.locator("form.card").evaluate(TWICE)
        expect(page.locator("#content")).to_contain_text("Your studies")
        page.get_by_role("link", name="Second factor").click()
        expect(page.locator("#content")).to_contain_text("9 recovery codes left")
        page.set_viewport_size({"width": 1500, "height": 500})
        page.goto("/admin/auth/user/")

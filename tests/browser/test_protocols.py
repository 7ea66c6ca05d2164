"""A coordinator makes a protocol of their own, in Chromium."""

import pytest
from playwright.sync_api import expect

from studyserver.access.studies.models import Study
from studyserver.planning.protocols.selectors import protocol_parsed
from tests.support.browser import browser_page
from tests.support.staff import Staff


@pytest.mark.long
def test_a_protocol_goes_through_a_draft_and_past_its_errors(live_server, tmp_path):
    staff = Staff(Study.objects.create(slug="spelling", title="Spelling"))
    cookies = [
        {"name": k, "value": v.value, "url": live_server.url} for k, v in staff.cookies.items()
    ]

    with browser_page(live_server.url) as page:

        def press(*names):
            for name in names:
                found = (
                    page.get_by_role(role, name=name, exact=True) for role in ("link", "button")
                )
                with page.expect_navigation():
                    next(found).or_(next(found)).first.click()

        def save(**typed):
            for name, value in typed.items():
                page.fill(f"[name={name}]", value)
            press("Save")

        def see(name, text):
            expect(page.locator("body")).to_contain_text(text)
            page.screenshot(path=tmp_path / f"{name}.png", full_page=True)

        page.context.add_cookies(cookies)
        page.goto(staff.url("protocol_add"))
        broken = {"name": "mine.json", "mimeType": "text/plain", "buffer": b'{"name": "a",\n}'}
        page.set_input_files("[type=file]", broken)
        press("Upload")
        see("file", "line 1, column 13: remove this comma")
        press("Start a blank protocol")
        see("blank", "A protocol needs at least one paradigm.")
        press("Delete this protocol", "Delete", "Add a protocol")
        page.fill("[name=name]", "Ja oder Nein")
        press("Use yes-no-end", "Edit the paradigm central-words")
        save(**{"central-words-words": "YES NO ENDE"})
        see("draft", "can't be scheduled")
        press("Mend stage 1")
        expect(page.locator("[aria-invalid=true]")).to_have_attribute("name", "texts")
        see("stage", "'END' is not a symbol")
        save(texts="YES\nNO\nENDE")
        press("Mend stage 2")
        save(texts="ENDE")
        press("Edit the method")
        save(bin_s="2000", order="2,5")
        see("method", "“Width of a bin” must be at most 1000 ms.")
        press("Cancel", "Edit general settings")
        page.fill("[name=off_s]", "")
        page.type("[name=off_s]", "62,5")
        save(channels="Cz, Cz, Pz", rate_hz="20")
        see("general", "'Cz' is there twice")
        save(channels="Cz, Pz", rate_hz="250")
        see("sound", "62.5 ms dark")
        page.goto(staff.url("reanalysis_add"))
        page.fill("[name=name]", "Again")
        page.fill("[name=erp_window_s]", "0 to 9000")
        press("Start")
        see("reanalysis", "“ERP window” must be at most 2000 ms.")

    protocol = protocol_parsed(staff.study.protocols.get())
    assert (protocol.name, protocol.timing.off_s) == ("ja-oder-nein", 0.0625)

"""Choosing what a recording's markers mean, in Chromium."""

import threading

import pytest
from django.contrib.auth.models import User
from django.db import connections
from playwright.sync_api import expect

from studyserver.access.studies.services import study_create
from studyserver.planning.sessions.models import Session
from tests.studyserver.transfer.recording_imports.support import lab_files
from tests.support.browser import admin_page
from tests.support.server import queue
from tests.support.staff import Staff

__all__ = ["queue"]


def work(queue):
    """Django refuses queries in the thread that drives the browser."""
    worker = threading.Thread(target=lambda: (queue.work_once(), connections.close_all()))
    worker.start()
    worker.join()


@pytest.mark.long
def test_a_coordinator_chooses_meanings_and_channels_with_one_upload(live_server, queue, tmp_path):
    study = study_create(slug="archive", title="Archive", simulated=False)
    study.consent_documents.create(version=1, title="Form", text="Yes.")
    address = Staff(study).url("recordings_import")
    User.objects.create_superuser("admin", password="long enough")
    (tmp_path / "lab").mkdir()

    with admin_page(live_server.url, "admin", "long enough") as page:
        page.goto(address)
        page.set_input_files("[type=file]", lab_files(tmp_path / "lab"))
        page.select_option("[name=subject]", "new")
        page.fill("[name=new_code]", "P1")
        page.fill("[name=consent_on]", "2024-03-01")
        page.check("[name=consent]")
        page.click("button:text-is('Import')")
        expect(page.get_by_text("Waiting for a worker")).to_be_visible()
        work(queue)
        page.reload()

        codes = page.locator(".codes[open]")
        codes.get_by_label("Meaning of 2").select_option("lights")
        expect(codes.get_by_label("Symbols of 2")).to_be_visible()
        codes.get_by_label("Meaning of 2").select_option(label="Target")
        expect(codes.get_by_label("Symbols of 2")).to_be_hidden()
        codes.get_by_label("Meaning of 1").select_option(label="Non-target")
        page.get_by_label("Cz", exact=True).uncheck()
        page.click("button:text-is('Import')")
        expect(page.get_by_text("Waiting for a worker")).to_be_visible()
        work(queue)
        page.reload()
        expect(page.get_by_text("It was recorded on 5 Mar 2024")).to_be_visible()

    session = Session.objects.get()
    assert (len(session.channels), session.subject.consents.count()) == (3, 1)

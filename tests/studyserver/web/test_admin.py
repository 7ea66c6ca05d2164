from datetime import timedelta

import pytest
from django.contrib import admin
from django.urls import reverse
from django.utils import timezone

from studyserver.pipeline.jobs.models import Job
from studyserver.planning.subjects.models import Subject
from tests.support.run_files import COPY, FREE


@pytest.fixture
def staff(queue, admin_client):
    return admin_client


def page(model, view, *args):
    return reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_{view}", args=args)


def test_the_front_page_leads_to_the_login(queue, client):
    assert client.get("/", follow=True).request["PATH_INFO"] == "/admin/login/"


def test_aborting_a_session_from_its_table_enters_the_audit_trail(lab, staff):
    fields = {"action": "abort", "_selected_action": lab.session.pk}

    staff.post(page(type(lab.session), "changelist"), fields)

    assert lab.subject.sessions.get().state == "aborted"
    assert lab.study.audit_entries.get().what == "Aborted S01, visit 1."


def test_typing_in_the_intended_text_gives_free_spelling_its_figures(calibrated, staff, queue):
    run = calibrated.record(FREE, model_file=calibrated.model_file())
    queue.work()
    address = reverse("study:run_intended_text", args=[calibrated.study.slug, run.pk])

    refused = staff.post(address, {"text": "FOX"})
    staff.post(address, {"text": "fig"})
    queue.work()

    assert "not a symbol of the paradigm" in refused.text
    assert set(run.results.values_list("target_text", "accuracy")) == {("FIG", 1.0)}


def test_every_page_opens_and_keeps_text_as_text(calibrated, staff, queue):
    calibrated.record(COPY, model_file=calibrated.model_file())
    calibrated.upload(b"not a run")
    queue.work()
    Subject.objects.update(code="<b>S01</b>")
    addresses = ["/admin/"]
    for model in admin.site._registry:
        addresses += [page(model, "changelist"), page(model, "changelist") + "?q=S01"]
        addresses += [page(model, "change", row.pk) for row in model.objects.all()[:4]]

    pages = {address: staff.get(address) for address in addresses}

    assert [address for address, reply in pages.items() if reply.status_code != 200] == []
    assert [address for address, reply in pages.items() if "<b>S01" in reply.text] == []
    results = pages["/admin/results/runresult/"].text
    assert all(text in results for text in ("CAB", "100%", "Simulated", "cross-validated"))


def test_a_stalled_queue_shows_on_the_front_page(lab, staff):
    lab.upload(b"waiting")
    assert "still unfinished" not in staff.get("/admin/").text

    Job.objects.update(created_at=timezone.now() - timedelta(minutes=3))

    assert "still unfinished" in staff.get("/admin/").text

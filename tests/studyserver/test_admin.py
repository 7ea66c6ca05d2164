import json
import re
from datetime import timedelta

import pytest
from django.contrib import admin
from django.urls import reverse
from django.utils import timezone

from studyserver.jobs.models import Job
from studyserver.protocols.models import ProtocolVersion
from studyserver.studies.models import AnalystToken, Study
from studyserver.subjects.models import Subject
from tests.support.run_files import COPY, FREE, small_protocol
from tests.support.server import JSON, STATION, bearer, refusal


@pytest.fixture
def staff(queue, admin_client):
    return admin_client


def page(model, view, *args):
    return reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_{view}", args=args)


def test_the_front_page_leads_to_the_login(queue, client):
    assert client.get("/", follow=True).request["PATH_INFO"] == "/admin/login/"


def test_a_superuser_sets_up_a_session_and_its_access_in_the_admin(staff, client):
    staff.post("/admin/studies/study/add/", {"title": "First", "slug": "first"})
    study = Study.objects.get()
    of_study = {"study": study.pk}
    staff.post("/admin/subjects/subject/add/", {**of_study, "code": "S07"})
    staff.post("/admin/protocols/protocolversion/add/", {**of_study, "preset": "brain"})
    code_page = staff.post("/admin/stations/station/add/", {**of_study, "name": "Booth"})
    parts = {
        name: getattr(study, f"{name}s").get().pk for name in ("subject", "protocol", "station")
    }
    staff.post("/admin/study_sessions/session/add/", parts)
    token_page = staff.post("/admin/studies/analysttoken/add/", {**of_study, "label": "R"})

    code = re.search(r"--code ([\w-]+)", code_page.text)[1]
    station = bearer(client.post(f"{STATION}/enrol", {"code": code}, JSON).json()["token"])
    (session,) = station.get(f"{STATION}/sessions").json()["items"]
    assert (session["subject"], session["protocol"]["name"]) == ("S07", "brain")
    token = re.search(r"oda_[\w-]{20,}", token_page.text)[0]
    assert bearer(token).get("/api/v1/studies/first/results/runs").json()["count"] == 0
    assert token not in staff.get(page(AnalystToken, "change", study.analyst_tokens.get().pk)).text
    assert "no-store" in token_page["Cache-Control"]


@pytest.mark.parametrize(
    ("definition", "cause"),
    [
        ('{"name": "typed with care",', "not JSON"),
        (json.dumps(small_protocol(method={"name": "guesswork"})), "guesswork"),
        (json.dumps(small_protocol(stages=[])), "stages"),
    ],
)
def test_an_invalid_protocol_is_explained_and_stays_in_the_form(lab, staff, definition, cause):
    fields = {"study": lab.study.pk, "definition": definition}

    form = staff.post(page(ProtocolVersion, "add"), fields).context["adminform"].form

    assert cause in form.errors["definition"][0]
    assert (form["definition"].value(), lab.study.protocols.count()) == (definition, 1)


def test_saving_a_frozen_protocol_adds_a_version(lab, staff):
    fields = {"definition": json.dumps(small_protocol(title="Changed"))}

    staff.post(page(ProtocolVersion, "change", lab.protocol.pk), fields)

    versions = lab.study.protocols.values_list("version", "title")
    assert list(versions) == [(2, "Changed"), (1, "Nine letters")]


def test_a_station_is_revoked_from_its_list(lab, staff):
    staff.post("/admin/stations/station/", {"action": "revoke", "_selected_action": lab.station.pk})

    assert refusal(lab.start()) == (401, "revoked-token")


def test_typing_in_the_intended_text_gives_free_spelling_its_figures(calibrated, staff, queue):
    run = calibrated.record(FREE, model_file=calibrated.model_file())
    queue.work()
    address = page(type(run), "change", run.pk)
    inline = {"results-TOTAL_FORMS": 0, "results-INITIAL_FORMS": 0}

    refused = staff.post(address, {**inline, "intended_text": "FOX"})
    staff.post(address, {**inline, "intended_text": "fig"})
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

import csv
import io
import re
from datetime import UTC, datetime

import pytest
from django.contrib.auth.models import Permission
from django.urls import reverse

from studyserver.access.audit.services import audit_record
from studyserver.access.studies.models import Study
from tests.support.server import JSON, STATION, bearer, refusal
from tests.support.staff import Staff


def membership(staff):
    return staff.user.memberships.get()


def test_the_last_coordinator_can_neither_leave_nor_step_down(coordinator):
    removed = coordinator.submit("staff_remove", membership(coordinator).pk)
    demoted = coordinator.submit("staff_change", membership(coordinator).pk, role="analyst")

    assert "last coordinator" in removed.text and "last coordinator" in demoted.text
    assert membership(coordinator).role == "coordinator"


def test_a_removed_member_loses_the_study_at_once(coordinator, study):
    operator = Staff(study, "operator")
    operator.read("stations")

    coordinator.submit("staff_remove", membership(operator).pk)

    assert operator.get(operator.url("stations")).status_code == 404
    assert f"Removed {operator.user}" in study.audit_entries.first().what


def test_only_someone_who_sees_names_can_give_that_right(coordinator, study):
    colleague = Staff(study)
    rights = {"role": "coordinator", "sees_names": "on"}

    colleague.submit("staff_change", membership(colleague).pk, **rights)
    assert not membership(colleague).sees_names
    coordinator.submit("staff_change", membership(colleague).pk, **rights)
    assert membership(colleague).sees_names


def test_an_analyst_token_is_shown_once_and_works_until_it_is_revoked(coordinator, study):
    reply = coordinator.submit("token_add", label="R")
    secret = re.search(r"oda_[\w-]{20,}", reply.text)[0]
    results = "/api/v1/studies/spelling/results/runs"

    assert "no-store" in reply["Cache-Control"]
    assert secret not in coordinator.read("staff") + coordinator.read("audit")
    assert bearer(secret).get(results).json()["count"] == 0
    coordinator.submit("token_revoke", study.analyst_tokens.get().pk)
    assert refusal(bearer(secret).get(results)) == (401, "revoked-token")


def test_a_station_is_added_enrolled_and_revoked(coordinator, study, client):
    code = re.search(r"--code ([\w-]+)", coordinator.submit("station_add", name="Booth").text)[1]
    assert "Waiting to enrol" in coordinator.read("stations")
    station = bearer(client.post(f"{STATION}/enrol", {"code": code}, JSON).json()["token"])
    assert "Enrolled" in coordinator.read("stations")

    coordinator.submit("station_revoke", study.stations.get().pk)

    assert refusal(station.get(f"{STATION}/sessions")) == (401, "revoked-token")
    assert "a station of this name" in coordinator.submit("station_add", name="booth").text


def test_whoever_is_given_the_right_creates_a_study_and_coordinates_it(study, admin_client):
    analyst = Staff(study, "analyst")
    fields = {"title": "Spelling", "time_zone": "Europe/Oslo"}
    assert analyst.post(reverse("study_add"), fields).status_code == 403

    account = reverse("admin:auth_user_change", args=[analyst.user.pk])
    admin_client.post(account, {"is_active": "on", "creates_studies": "on"})
    analyst.post(reverse("study_add"), fields)

    created = Study.objects.get(slug="spelling-2")
    assert created.time_zone == "Europe/Oslo"
    assert created.memberships.get(role="coordinator").user == analyst.user


def test_the_home_page_lists_only_ones_own_studies_whatever_django_permits(coordinator):
    Study.objects.create(slug="other", title="Elsewhere")
    coordinator.user.user_permissions.set(Permission.objects.all())

    home = coordinator.get("/admin/").text

    assert "Spelling" in home and "Elsewhere" not in home and "tables" not in home


def test_pages_show_times_in_the_zone_of_the_study(coordinator, study):
    coordinator.submit("settings", title="Spelling", time_zone="Asia/Tokyo")
    study.audit_entries.update(created_at=datetime(2030, 3, 1, 20, 30, tzinfo=UTC))

    assert "2 Mar 2030, 05:30" in coordinator.read("audit", since="2030-03-02")
    assert "No entries match" in coordinator.read("audit", until="2030-03-01")


def test_the_audit_trail_is_filtered_and_paged(coordinator, study):
    for number in range(60):
        audit_record(study=study, actor="ada", what=f"Changed S{number:02}.")
    audit_record(study=study, actor="bo", what="Viewed S07.", kind="name")

    assert "51–60 of 60" in coordinator.read("audit", who="ADA", page=2)
    assert "Changed S07" not in coordinator.read("audit", kind="name", text="s07")
    assert "Enter a valid date" in coordinator.read("audit_export", since="soon")


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_cell_of_the_exported_trail_can_run_as_a_formula(coordinator, study, separator):
    for text in ("=1+1", "+1", "-1", "@A1", " =1", "\t=1", "a;=1", "a\n=1", 'a;"=1'):
        audit_record(study=study, actor=text, what=text)
    audit_record(study=study, actor="zoë", what="Plain, with-a-dash.")

    text = coordinator.get(coordinator.url("audit_export")).content.decode("utf-8-sig")

    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
    assert [cell for cell in cells if cell.strip().startswith(tuple("=+-@"))] == []
    assert 'zoë,change,"Plain, with-a-dash."' in text
    assert study.audit_entries.first().kind == "export"

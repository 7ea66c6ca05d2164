import re
import uuid
from datetime import timedelta

import pytest
from django.core import serializers
from django.utils import timezone

from studyserver.core.credentials import tokens_revoke
from studyserver.planning.stations.models import Station, StationToken
from studyserver.planning.stations.services import (
    station_create,
    station_issue_code,
    station_revoke,
)
from tests.support.server import JSON, STATION, bearer, refusal

SESSIONS = f"{STATION}/sessions"


def enrol(client, code):
    return client.post(f"{STATION}/enrol", {"code": code}, JSON)


def test_a_code_works_once_however_it_is_typed(lab, client):
    _, code = station_create(study=lab.study, name="Attic")

    enrolment = enrol(client, f" {code.lower().replace('-', ' ')} ").json()

    assert enrolment["station"] == "Attic"
    assert bearer(enrolment["token"]).get(SESSIONS).json() == {"items": [], "count": 0}
    assert refusal(enrol(client, code)) == (401, "unknown-code")


def test_an_expired_code_is_refused(lab, client):
    station, code = station_create(study=lab.study, name="Attic")
    Station.objects.update(code_expires_at=timezone.now() - timedelta(seconds=1))

    assert refusal(enrol(client, code)) == (401, "expired-code")
    assert not station.tokens.exists()


def test_the_database_holds_no_token_or_code(lab):
    code = station_issue_code(station=lab.station)

    stored = serializers.serialize("json", [*Station.objects.all(), *StationToken.objects.all()])

    assert not any(secret in stored for secret in (lab.token, code, code.replace("-", "")))


def test_unknown_and_revoked_tokens_are_told_apart(lab):
    station_revoke(station=lab.station)

    assert refusal(bearer("ods_made-up").get(SESSIONS)) == (401, "unknown-token")
    assert refusal(lab.client.get(SESSIONS)) == (401, "revoked-token")
    assert refusal(lab.news()) == (401, "revoked-token")


def test_a_station_enrolled_again_resumes_its_upload_and_its_old_token_ends(lab, client):
    run_id = uuid.uuid4()
    lab.open(run_id)
    lab.chunk(run_id, 0, b"first")
    before = lab.client

    lab.client = bearer(enrol(client, station_issue_code(station=lab.station)).json()["token"])

    assert lab.open(run_id).json()["offset"] == 5
    assert refusal(before.get(SESSIONS)) == (401, "revoked-token")


def test_only_health_readiness_and_enrolment_answer_without_a_token(queue, client):
    paths = client.get("/api/v1/openapi.json").json()["paths"]

    open_paths = {
        path
        for path, operations in paths.items()
        for method in operations
        if client.generic(method, re.sub(r"{\w+}", str(uuid.uuid4()), path)).status_code != 401
    }

    assert open_paths == {"/api/v1/health", "/api/v1/ready", "/api/v1/station/enrol"}


def test_a_station_reaches_nothing_of_another_station(calibrated, outsider):
    run = calibrated.session.runs.first()
    model_id = calibrated.news().json()["model"]["id"]
    outsider.session = calibrated.session

    replies = [
        outsider.start(),
        outsider.end("aborted"),
        outsider.open(uuid.uuid4()),
        outsider.chunk(run.pk, 0, b"x"),
        outsider.seal(run.pk, b"x"),
        outsider.intend(run, "A"),
        outsider.news(),
        outsider.client.get(f"{STATION}/models/{model_id}/file"),
    ]

    assert [reply.status_code for reply in replies] == [404] * 8


def test_an_analyst_token_reads_one_study_and_no_station_route(lab, outsider):
    assert refusal(outsider.analyst.get(lab.results().request["PATH_INFO"]))[0] == 404
    assert refusal(lab.analyst.get(SESSIONS)) == (401, "unknown-token")
    assert refusal(lab.client.get(lab.results().request["PATH_INFO"])) == (401, "unknown-token")


def test_a_revoked_analyst_token_is_refused(lab):
    tokens_revoke(lab.study.analyst_tokens.all())

    assert refusal(lab.results()) == (401, "revoked-token")


@pytest.mark.parametrize(("body", "status"), [("{", 400), ("{}", 422), ('{"code": 4}', 422)])
def test_a_malformed_body_gets_a_problem(queue, client, body, status):
    reply = client.post(f"{STATION}/enrol", body, JSON)

    assert (reply.status_code, set(reply.json())) == (status, {"code", "detail"})


def test_the_docs_page_loads_nothing_from_other_hosts(client):
    addresses = re.findall(r'(?:src|href)="([^"]+)"', client.get("/api/v1/docs").text)

    assert addresses
    assert all(address.startswith("/static/") for address in addresses)

"""A backup, a station's folder and an export as they were first stored. See making.py."""

import functools
import json
import zipfile
from pathlib import Path

import httpx
from django.core.wsgi import get_wsgi_application

from acquisition_agent.cli import common
from acquisition_agent.cli.main import main
from acquisition_agent.link.client import Client
from studyserver.access.studies.services import study_create
from studyserver.core.migration_state import migrations_applied, migrations_known
from studyserver.pipeline.jobs.selectors import jobs_failed
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.questionnaires.models import Response
from studyserver.planning.sessions.models import Session
from tests.release.replies import differences
from tests.support.backups import NO_LIST, lose_everything, succeed
from tests.support.exports import results_of
from tests.support.server import bearer, queue
from workers.import_recordings.bids import bids_import

__all__ = ["queue"]

FOLDER = Path(__file__).with_name("1")
THEN = json.loads((FOLDER / "server.json").read_text())


def unpacked(name: str, tmp_path: Path) -> Path:
    with zipfile.ZipFile(FOLDER / f"{name}.zip") as archive:
        archive.extractall(tmp_path / name)
    return tmp_path / name


def test_a_backup_still_restores_and_its_station_still_delivers(
    queue, client, settings, monkeypatch, tmp_path
):
    """One test, since the restore has to run every migration that there has been."""
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.PBKDF2PasswordHasher"]
    assert "There was no list of erasures" in succeed("restore", unpacked("backup", tmp_path))

    assert migrations_applied() == migrations_known()
    assert "Stray" not in succeed("verify")
    assert client.login(username="coordinator", password=THEN["password"])
    assert client.get(f"/admin/study/{THEN['study']}/").status_code == 200
    page = bearer(THEN["analyst_token"]).get(f"/api/v1/studies/{THEN['study']}/results/runs").json()
    assert page["count"] == len(THEN["results"]) == 3
    assert differences({"runs": THEN["results"]}, {"runs": page["items"]}) == []

    transport = httpx.WSGITransport(get_wsgi_application())
    monkeypatch.setattr(common, "Client", functools.partial(Client, transport=transport))
    sync = ["--home", str(unpacked("station", tmp_path)), "sync", "--patience=0"]
    succeed("backup", tmp_path / "before")
    assert main(sync) == 0
    check_second_visit(queue)

    # The steps in docs/administrator/backups.md for a visit that came after the last backup.
    lose_everything()
    succeed("restore", NO_LIST, tmp_path / "before")
    for mark in (tmp_path / "station" / "spool" / "sessions").rglob("*.sent"):
        mark.unlink()
    assert main([*sync, "--prune"]) != 0
    assert main(sync) == 0
    check_second_visit(queue)


def check_second_visit(queue):
    queue.work()
    second = Session.objects.get(visit=2)
    assert second.state == Session.State.FINISHED
    assert [run.state for run in second.runs.all()] == [StoredRun.State.CHECKED] * 2
    assert second.runs.get(position=2).replay_agrees
    assert second.responses.count() == 1
    assert not jobs_failed(study=second.subject.study)


def test_an_export_still_imports_and_spells_what_it_did(queue, tmp_path):
    study = study_create(slug="copy", title="Copy", simulated=True)

    bids_import(study=study, folder=unpacked("export", tmp_path), actor="tests")
    queue.work()

    def spelled(results):
        return sorted((each["mode"], each["target_text"], each["spelled_text"]) for each in results)

    assert spelled(results_of("copy")) == spelled(THEN["results"])
    assert Response.objects.count() == 1

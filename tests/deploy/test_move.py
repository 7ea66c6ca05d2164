"""From one computer, with SQLite and a folder, to PostgreSQL and a bucket."""

import json
import subprocess
from dataclasses import replace

import httpx

from cluster import Cluster
from studyserver.pipeline.trained_models.models import Training
from tests.stored.making import prepare_second_visit, tiny_protocol
from tests.support import coordinator
from tests.support.server_environment import server_environment
from tests.support.stack import SCRIPTS, Stack, Visit
from tests.support.waiting import DEADLINE_S, wait_for

WRITERS = ("web", "worker", "subjects-worker", "scheduler")


def answers(url: str, visit: Visit) -> dict[str, dict]:
    """The reply of every route that needs only a study, as the analyst's first token gets it."""
    headers = {"Authorization": f"Bearer {visit.analyst_token}"}
    with httpx.Client(base_url=url, headers=headers, timeout=DEADLINE_S, trust_env=False) as api:
        paths = api.get("/api/v1/openapi.json").json()["paths"]
        replies = {
            path.partition("{slug}/")[2]: api.get(path.format(slug=visit.study))
            for path in paths
            if path.count("{") == 1 and "{slug}/" in path and "/export/" not in path
        }
    return {route: reply.json() for route, reply in replies.items() if reply.is_success}


def test_a_study_moves_with_its_results_its_tokens_and_its_station(tmp_path):
    backup, erasures = tmp_path / "backup", tmp_path / "erasures.json"
    with Stack(tmp_path / "one") as old:
        visit = old.schedule(tiny_protocol())
        old.run(visit)
        second = replace(visit, session_id=old.inside(prepare_second_visit, visit.study))
        before = answers(old.url, visit)
        for command in (["backup", backup], ["erasures", erasures]):
            subprocess.run(
                [SCRIPTS / "oddball-server", *command],
                env=server_environment(old.data_dir),
                check=True,
                timeout=DEADLINE_S,
            )
    assert before["results/runs"]["count"] == 3

    with Cluster(tmp_path / "many", s3=True) as new:
        for service in WRITERS:
            new.stop(service)
        restored = new.run("restore", "--erasures", str(erasures), str(backup))
        assert restored.returncode == 0, restored.stderr
        for service in WRITERS:
            new.start(service, wait=False)
        new.wait_until_healthy("web")
        assert answers(new.url, visit) == before

        config = old.folder / visit.study / "config.json"
        config.write_text(json.dumps(json.loads(config.read_text()) | {"server": new.url}))
        session = ("--session", second.session_id)
        old.agent(second, "run", *session, "--headless", "--simulate", "--speed=0")
        wait_for(lambda: new.inside(coordinator.workers_are_done, visit.study), "the jobs")

        assert new.inside(coordinator.job_errors, visit.study) == []
        assert new.inside(visits_with_a_model) == [1, 2]
        assert answers(new.url, visit)["results/runs"]["count"] == 6
        checked = new.run("verify")
        assert checked.returncode == 0, checked.stdout + checked.stderr
        assert checked.stdout.startswith("All ")
        assert new.run("backup", "from-the-bucket").returncode == 0
        assert len(list(new.folder.glob("from-the-bucket/files/runs/*/*"))) == 4
        assert not list(new.folder.glob("**/store/runs"))


def visits_with_a_model() -> list[int]:
    return sorted(Training.objects.exclude(model=None).values_list("session__visit", flat=True))

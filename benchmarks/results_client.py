"""The half of the `results` benchmark that runs inside a server."""

import time
from functools import cache

from django.core.management import call_command
from django.test import Client

from benchmarks.large_study import study_fill, study_settle
from studyserver.access.studies.models import Study
from studyserver.access.studies.services import analyst_token_create
from studyserver.pipeline.run_results.selectors import all_results, all_selections

SLUG = "large"
DEPTH = 0.9


def prepare(n_runs: int) -> tuple[str, dict[str, object]]:
    """Make the study. Return an analyst's token, and the study's landmarks."""
    call_command("migrate", verbosity=0)
    study = study_fill(SLUG, n_runs)
    study_settle(study)
    return analyst_token_create(study=study, label="Benchmark")[1], landmarks(study)


def landmarks(study: Study) -> dict[str, object]:
    """Places that are equally far into a study of any size."""
    late = study.subjects.filter(pilot=False).order_by("code")
    found: dict[str, object] = {"subject": late[int(DEPTH * late.count())].code}
    for name, rows in ("runs", all_results), ("selections", all_selections):
        ids = rows(study=study).filter(left_out="").order_by("id").values_list("id", flat=True)
        offset = int(DEPTH * ids.count())
        found |= {f"{name}_offset": offset, f"{name}_cursor": ids[offset]}
    return found


def timed(address: str, token: str) -> float:
    """The seconds that one request takes."""
    headers = {"Authorization": f"Bearer {token}"}
    began = time.perf_counter()
    reply = _client().get(f"/api/v1/studies/{SLUG}/results/{address}", headers=headers)
    seconds = time.perf_counter() - began
    if reply.status_code != 200 or not reply.json()["items"]:
        raise RuntimeError(f"{address} gave no items: {reply.content[:500]!r}")
    return seconds


@cache
def _client() -> Client:
    return Client(headers={"Host": "localhost"})

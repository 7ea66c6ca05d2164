"""The server behind a real PgBouncer in transaction mode."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cluster.machine import whole_environment
from tests.support.waiting import DEADLINE_S

ROOT = Path(__file__).parents[2]
OUTLIVES_A_TRANSACTION = re.compile(
    r"""["'](SET (?!LOCAL|TRANSACTION|CONSTRAINTS)\w+ *(=|TO )|LISTEN |PREPARE |DECLARE )"""
    r"|CREATE TEMP|pg_(try_)?advisory_lock|prepare_threshold|server_side_binding"
)


def test_no_source_asks_for_what_outlives_a_transaction():
    sources = [*ROOT.glob("studyserver/**/*.py"), *ROOT.glob("workers/**/*.py")]
    sources.remove(ROOT / "studyserver/transfer/erasure/scrubbing.py")  # It is for SQLite alone.

    assert [
        path for path in sources if OUTLIVES_A_TRANSACTION.search(path.read_text("utf-8"))
    ] == []


@pytest.mark.long
@pytest.mark.skipif(
    not (
        shutil.which("pgbouncer", path="/usr/sbin:/usr/bin")
        and Path("/usr/lib/postgresql").exists()
    ),
    reason="needs Debian's pgbouncer and postgresql",
)
def test_a_station_is_served_through_one_shared_connection_and_leaves_nothing_on_it(tmp_path):
    done = subprocess.run(
        ["bash", ".ci/with-postgres", sys.executable, "-m", "tests.deploy.pooled"],
        cwd=ROOT,
        env=whole_environment({"ODDBALL_DATA_DIR": str(tmp_path)}),
        capture_output=True,
        encoding="utf-8",
        timeout=DEADLINE_S,
    )

    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {
        "stages": ["alone", "riding"],
        "run": "checked",
        "wait": 204,
        "rows backed up": 1,
        "left behind": [],
        "a plain SET leaves": ["synchronous_commit"],
    }

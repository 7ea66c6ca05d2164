"""A row in the table of measures is all that storage, pooling, the API and the page need."""

import os
import subprocess
import sys
from pathlib import Path


def test_a_new_row_reaches_the_database_the_api_the_csv_and_the_page(pytestconfig):
    """Classes are built from the table at import, so the row needs a process of its own.

    `--no-migrations` makes the tables from the models, as a new migration would.
    """
    checks = Path(__file__).with_name("with_extra_measure.py")
    options = ["-p", "tests.support.extra_measure", "-p", "no:cacheprovider", "--no-migrations"]
    shared = ("ODDBALL_", "PYTEST_")  # These would lead it to this process's own database.
    env = {name: value for name, value in os.environ.items() if not name.startswith(shared)}

    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options, str(checks)],
        cwd=pytestconfig.rootpath,
        env=env,
        capture_output=True,
        text=True,
        check=False,
    )

    assert done.returncode == 0, done.stdout + done.stderr
    assert "5 passed" in done.stdout

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.server_environment import server_environment

MANAGE = Path(__file__).parents[2] / "manage.py"


def run(data_dir, *arguments):
    command = [sys.executable, MANAGE, *arguments]
    return subprocess.run(command, env=server_environment(data_dir), capture_output=True, text=True)


@pytest.mark.parametrize("arguments", [["changepassword", "ada"], ["unblock"]])
def test_a_command_in_the_wrong_data_folder_says_where_it_looked(tmp_path, arguments):
    ended = run(tmp_path, *arguments)

    assert ended.returncode == 2
    assert f"{tmp_path / 'oddball.sqlite3'} is new or out of date" in ended.stderr
    assert "Traceback" not in ended.stderr


def test_a_database_that_cannot_be_opened_is_named_as_the_cause(tmp_path):
    (tmp_path / "oddball.sqlite3").write_text("Not a database. " * 100)

    ended = run(tmp_path, "setup_link")

    assert ended.returncode == 2
    assert ended.stderr.startswith("oddball-server: The database cannot be used: file is not a")

import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.server_environment import server_environment

MANAGE = Path(__file__).parents[2] / "manage.py"


def run(data_dir, *arguments, **variables):
    command = [sys.executable, MANAGE, *arguments]
    environment = server_environment(data_dir) | variables
    return subprocess.run(command, env=environment, capture_output=True, text=True)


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


def test_a_migration_that_fails_gives_its_own_cause(tmp_path):
    with closing(sqlite3.connect(tmp_path / "oddball.sqlite3")) as database:
        database.execute("CREATE TABLE django_content_type (other TEXT)")

    ended = run(tmp_path, "migrate")

    assert ended.returncode == 2
    assert 'could not be migrated: table "django_content_type" already exists' in ended.stderr


def test_a_password_that_breaks_its_url_is_not_printed(tmp_path):
    ended = run(tmp_path, "check", ODDBALL_DATABASE_URL="postgresql://ada:hush/hush@127.0.0.1/x")

    assert "goes in ODDBALL_DATABASE_PASSWORD" in ended.stderr
    assert "hush" not in ended.stderr

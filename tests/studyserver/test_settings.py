import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.core.management import call_command

from studyserver.datadir import MAX_SOCKET_PATH_BYTES, broker_socket, own_secret_key


def test_callers_that_start_together_share_one_private_key(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        (key,) = set(pool.map(own_secret_key, [tmp_path] * 8))

    assert len(key) >= 50
    assert [path.stat().st_mode & 0o777 for path in tmp_path.iterdir()] == [0o600]


def test_a_deep_data_folder_still_gets_a_socket_of_its_own(tmp_path):
    first, second = (broker_socket(tmp_path / (letter * 120)) for letter in "ab")

    assert first != second
    assert len(str(first)) <= MAX_SOCKET_PATH_BYTES


@pytest.mark.parametrize(
    "name", ["ODDBALL_DEBUG", "ODDBALL_DATABASE_URL", "ODDBALL_BROKER_URL", "ODDBALL_JOB_LEASE_S"]
)
def test_a_malformed_variable_stops_start_up_and_is_named(name):
    command = [sys.executable, "-c", "import studyserver.settings"]

    ended = subprocess.run(command, env={**os.environ, name: "maybe"}, capture_output=True)

    assert f"ImproperlyConfigured: {name} must" in ended.stderr.decode()


@pytest.mark.django_db
def test_the_migrations_match_the_models(capsys):
    call_command("makemigrations", "--check", "--dry-run")

    assert "No changes" in capsys.readouterr().out

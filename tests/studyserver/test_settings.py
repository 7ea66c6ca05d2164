import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from studyserver.core.datadir import MAX_SOCKET_PATH_BYTES, broker_socket, own_secret_key
from tests.support.server_environment import server_environment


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
    "part", ["DEBUG", "DATABASE_URL", "BROKER_URL", "JOB_LEASE_S", "TIME_ZONE", "LOG_LEVEL"]
)
def test_a_malformed_variable_stops_start_up_and_is_named(part):
    name = f"ODDBALL_{part}"
    command = [sys.executable, "-c", "import studyserver.settings"]

    ended = subprocess.run(command, env={**os.environ, name: "maybe"}, capture_output=True)

    assert f"ImproperlyConfigured: {name} must" in ended.stderr.decode()


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"ODDBALL_DATABASE_URL": "postgresql://127.0.0.1/oddball"}, "ODDBALL_SECRET_KEY must"),
        ({"ODDBALL_STORAGE_URL": "/srv/store"}, "ODDBALL_STORAGE_URL must"),
        ({"ODDBALL_STORAGE_URL": "s3://store"}, "needs ODDBALL_S3_ACCESS_KEY"),
    ],
)
def test_a_shared_set_up_does_not_guess_its_keys(tmp_path, given, named):
    command = [sys.executable, "-c", "import studyserver.settings"]

    ended = subprocess.run(command, env=server_environment(tmp_path) | given, capture_output=True)

    assert named in ended.stderr.decode()
    assert not (tmp_path / "secret-key").exists()

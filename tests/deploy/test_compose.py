"""docker-compose.yml, as Compose itself reads it."""

import shutil
import subprocess
import sys

import pytest
import yaml

from cluster.compose import COMPOSE_FILE, read_services
from cluster.machine import whole_environment

EXAMPLE = COMPOSE_FILE.with_name(".env.example")
REQUIRED = {
    "ODDBALL_SECRET_KEY": "fictional-key",
    "ODDBALL_DATABASE_PASSWORD": "fictional@data/base:#?%41",
    "ODDBALL_BROKER_PASSWORD": "fictional broker&=",
    "ODDBALL_ALLOWED_HOSTS": "oddball.example.org",
}


def compose_config(folder, variables):
    """Fill in the example, as its reader would."""
    text = EXAMPLE.read_text()
    for name, value in variables.items():
        text = text.replace(f"\n{name}=\n", f"\n{name}='{value}'\n")
    (folder / ".env").write_text(text)
    shutil.copy(COMPOSE_FILE, folder)
    command = ["docker-compose", "config"]
    return subprocess.run(
        command, cwd=folder, env=whole_environment({}), capture_output=True, text=True
    )


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    done = compose_config(tmp_path_factory.mktemp("compose"), REQUIRED)
    assert (done.returncode, done.stderr) == (0, "")
    return yaml.safe_load(done.stdout)["services"]


def test_the_file_fits_the_compose_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema=vendor.compose-spec"]

    done = subprocess.run([*command, COMPOSE_FILE], capture_output=True, text=True)

    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("missing", REQUIRED)
def test_nothing_starts_while_a_secret_or_the_name_is_left_as_in_the_example(tmp_path, missing):
    given = {name: value for name, value in REQUIRED.items() if name != missing}

    done = compose_config(tmp_path, given)

    assert done.returncode != 0
    assert missing in done.stderr


def test_the_cluster_reads_the_same_commands_and_settings_as_compose(services):
    ours = read_services(REQUIRED)

    assert {name: (each.command, each.environment) for name, each in ours.items()} == {
        name: (each["command"], each["environment"]) for name, each in services.items()
    }


def test_only_the_web_service_is_published_and_only_on_loopback(services):
    published = {name: each["ports"] for name, each in services.items() if "ports" in each}

    assert published == {"web": ["127.0.0.1:8000:8000/tcp"]}


def test_every_service_is_confined(services):
    for name, service in services.items():
        assert service["image"] == "oddball-server" or service["user"] == name
        assert service["cap_drop"] == ["ALL"]
        assert service["mem_limit"]


def test_every_lasting_service_is_checked_and_restarted(services):
    lasting = [service for name, service in services.items() if name != "migrate"]

    assert {service["restart"] for service in lasting} == {"unless-stopped"}
    assert all(service["healthcheck"]["test"] for service in lasting)

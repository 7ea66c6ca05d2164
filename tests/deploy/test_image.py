"""What can be learnt of the Dockerfile without a Docker engine."""

import re
import shutil
import subprocess
import sys

from cluster.compose import COMPOSE_FILE
from cluster.machine import whole_environment

CHECKOUT = COMPOSE_FILE.parent
DOCKERFILE = (CHECKOUT / "Dockerfile").read_text()
_, BUILD, FINAL = re.split(r"^FROM .*$", DOCKERFILE, flags=re.MULTILINE)


def arguments_of(instruction, stage):
    return re.findall(rf"^{instruction} (.*)$", stage, re.MULTILINE)


def test_the_image_runs_as_the_user_who_owns_its_data_folder():
    (uid,) = re.findall(r"useradd --uid (\d+)", FINAL)

    assert int(uid) > 0
    assert arguments_of("USER", FINAL) == [f"{uid}:{uid}"]


def test_the_image_is_built_with_the_uv_that_wrote_the_lock_file():
    (version,) = re.findall(r"UV_VERSION := (\S+)", (CHECKOUT / "Makefile").read_text())

    assert f"uv=={version}\n" in BUILD


def test_the_builder_is_sent_what_it_copies_and_nothing_else():
    _, everything, *rules = (CHECKOUT / ".dockerignore").read_text().splitlines()
    copied = {source for line in arguments_of("COPY", BUILD) for source in line.split()[:-1]}

    assert everything == "*"
    assert {rule[1:] for rule in rules if rule.startswith("!")} == copied


def test_the_build_steps_give_a_server_that_needs_no_source_and_no_station(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    source.mkdir()
    environment = whole_environment(
        {"UV_PROJECT_ENVIRONMENT": str(installed), "UV_PYTHON": sys.executable}
    )
    for instruction, rest in re.findall(r"^(COPY|RUN uv) (.*)$", BUILD, re.MULTILINE):
        if instruction == "COPY":
            for name in rest.split()[:-1]:
                copy = shutil.copytree if (CHECKOUT / name).is_dir() else shutil.copy
                copy(CHECKOUT / name, source / name)
        else:
            command = [CHECKOUT / ".tools/bin/uv", *rest.split()]
            subprocess.run(command, cwd=source, env=environment, check=True)
    shutil.rmtree(source)
    imports = (
        "import studyserver.asgi, studyserver.core.bucket, studyserver.urls, workers.tasks;"
        "from django.template.loader import get_template; get_template('study/base.html')"
    )

    done = subprocess.run(
        [installed / "bin/python", "-c", imports],
        cwd=tmp_path,
        env=environment,
        text=True,
        capture_output=True,
    )

    assert done.returncode == 0, done.stderr
    packages = {path.name for path in installed.glob("lib/*/site-packages/*")}
    assert "django" in packages
    assert not packages & {"brainflow", "pygame", "pytest", "moto"}

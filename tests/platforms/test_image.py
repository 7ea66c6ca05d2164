"""The Dockerfile, built by buildah, and the server started from that image.

No image is pulled. Debian's own Python, put together by debootstrap, stands in for the base.
"""

import os
import re
import shutil
import ssl
import subprocess
from contextlib import ExitStack
from pathlib import Path

import httpx
import psutil
import pytest

from cluster.machine import reserve_port
from tests.support.waiting import wait_for

CHECKOUT = Path(__file__).parents[2]
BUNDLE = "/etc/ssl/certs/ca-certificates.crt"

pytestmark = pytest.mark.timeout(1800)


class Buildah:
    """With a store of its own, so that the machine's images are left alone."""

    def __init__(self, folder):
        store = [f"--root={folder / 'store'}", f"--runroot={folder / 'run'}"]
        self.command = ["env", "BUILDAH_ISOLATION=chroot", "buildah", *store]
        self.command.append("--storage-driver=vfs")

    def __call__(self, *arguments):
        done = subprocess.run([*self.command, *arguments], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
        return done.stdout.strip()


def make_base(buildah):
    (name,) = set(re.findall(r"^FROM (\S+)", (CHECKOUT / "Dockerfile").read_text(), re.MULTILINE))
    container = buildah("from", "scratch")
    root = Path(buildah("mount", container))
    packages = "--include=python3,python3-pip,python-is-python3,ca-certificates"
    debootstrap = ["debootstrap", "--variant=minbase", packages, "bookworm", root]
    subprocess.run(debootstrap, check=True, stdout=subprocess.DEVNULL)
    # A network that inspects TLS needs the authorities that this machine trusts.
    shutil.copyfile(ssl.get_default_verify_paths().cafile or BUNDLE, root / BUNDLE.lstrip("/"))
    variables = [f"SSL_CERT_FILE={BUNDLE}", f"PIP_CERT={BUNDLE}", "PIP_BREAK_SYSTEM_PACKAGES=1"]
    variables.append("PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin")
    buildah("config", *(f"--env={variable}" for variable in variables), container)
    buildah("commit", "--rm", "--disable-compression", container, name)


@pytest.fixture(scope="module")
def buildah(tmp_path_factory):
    if os.geteuid() != 0 or not (shutil.which("buildah") and shutil.which("debootstrap")):
        pytest.skip("It needs root, and Debian's buildah and debootstrap.")
    folder = tmp_path_factory.mktemp("image")
    yield Buildah(folder)
    shutil.rmtree(folder)  # Several gigabytes.


@pytest.fixture(scope="module")
def container(buildah):
    make_base(buildah)
    buildah("build", "--pull-never", "--tag=oddball-server", str(CHECKOUT))
    return buildah("from", "--pull-never", "oddball-server")


@pytest.fixture(scope="module")
def server(buildah, container, tmp_path_factory):
    log = tmp_path_factory.mktemp("served") / "log"
    with ExitStack() as exits:
        port = reserve_port(exits)
        serve = ["run", container, "--", "oddball-server", "serve", f"--port={port}"]
        output = exits.enter_context(log.open("w"))
        started = psutil.Popen(
            [*buildah.command, *serve], stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
        exits.callback(stop, started)
        client = httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60)
        exits.enter_context(client)

        def ready():
            assert started.poll() is None, log.read_text()
            try:
                return client.get("/api/v1/ready").is_success
            except httpx.TransportError:
                return False

        wait_for(ready, "the image's server")
        yield client


def stop(started):
    if started.poll() is None:
        family = started.children(recursive=True)
        for process in family:
            if process.name() == "oddball-server" and process.parent().name() != process.name():
                process.terminate()
        for process in psutil.wait_procs([started, *family], timeout=30)[1]:
            process.kill()


def test_the_server_is_ready_and_serves_the_admin_with_its_styles(server):
    login = server.get("/admin/login/")
    sheets = re.findall(r'href="(/static/[^"]+\.css)"', login.text)

    assert login.status_code == 200
    assert any("oddball" in sheet for sheet in sheets)
    assert {server.get(sheet).status_code for sheet in sheets} == {200}


def test_it_runs_as_a_user_who_owns_the_data_and_not_the_code(buildah, container):
    script = "id -u; test -w /var/lib/oddball && test ! -w /opt/oddball && test ! -e /source"

    assert buildah("run", container, "--", "sh", "-c", script) == "10001"


def test_it_has_the_plug_in_method_and_nothing_of_a_stations(buildah, container):
    script = "import oddball.xdawn, importlib.util as u; print(u.find_spec('pygame'))"

    assert buildah("run", container, "--", "python", "-c", script) == "None"

"""nginx, with the very block that docs/administrator/deployment.md gives, on loopback."""

import re
import socket
import ssl
import subprocess
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from cluster.compose import COMPOSE_FILE
from cluster.machine import reserve_port
from studyserver.commands.launcher.processes import Child, Program, describe_log
from tests.support.waiting import wait_for


@dataclass(frozen=True)
class Proxy:
    url: str
    plain_url: str
    trust: ssl.SSLContext


@contextmanager
def documented_proxy(folder: Path, *upstreams: str):
    page = (COMPOSE_FILE.parent / "docs/administrator/deployment.md").read_text()
    block, group = re.findall(r"```nginx\n(.*?)```", page, re.DOTALL)
    upstream = upstreams[0]
    if len(upstreams) > 1:
        addresses = (url.removeprefix("http://") for url in upstreams)
        block += re.sub(r"10\.[\d.]+:8000", lambda _: next(addresses), group)
        upstream = "http://oddball"
    with ExitStack() as exits:
        tls, plain = reserve_port(exits), reserve_port(exits)
        block = (
            block.replace("listen 443", f"listen 127.0.0.1:{plain}; listen 127.0.0.1:{tls}")
            .replace("/etc/ssl/oddball", str(folder))
            .replace("http://127.0.0.1:8000", upstream)
        )
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        spools = " ".join(f"{kind}_temp_path {folder / kind};" for kind in kinds)
        (folder / "nginx.conf").write_text(
            f"daemon off; master_process off; pid {folder}/pid; events {{}}\n"
            f"http {{ access_log off; {spools}\n{block}}}\n"
        )
        _make_certificate(folder)
        command = ["/usr/sbin/nginx", "-e", "stderr", "-c", str(folder / "nginx.conf")]
        nginx = Child(Program("nginx", command, log=folder / "log"))
        exits.callback(nginx.stop)

        def listens():
            assert nginx.poll() is None, describe_log(nginx.program)
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", tls)) == 0

        wait_for(listens, "nginx")
        trust = ssl.create_default_context(cafile=folder / "certificate.pem")
        yield Proxy(f"https://127.0.0.1:{tls}", f"http://127.0.0.1:{plain}", trust)


def _make_certificate(folder: Path) -> None:
    command = (
        "openssl req -x509 -noenc -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=test "
        "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out certificate.pem"
    )
    subprocess.run(command.split(), cwd=folder, capture_output=True, check=True)

import ipaddress
import shlex
import shutil
import sys
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.core.management.base import BaseCommand
from django.urls import reverse

from studyserver.access.staff.invitations import setup_invite
from studyserver.commands.launcher.claims import check_count
from studyserver.commands.launcher.interruption import until_interrupted
from studyserver.commands.launcher.programs import allowed_hosts
from studyserver.commands.launcher.server import (
    DEFAULT_HOST,
    DEFAULT_PORT,
    DEFAULT_WORKERS,
    local_server,
)


class Command(BaseCommand):
    help = "Run the web server, the broker and the workers on this computer until interrupted."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--host",
            default=DEFAULT_HOST,
            help="The address to listen on; 0.0.0.0 lets other computers in. Default: %(default)s.",
        )
        parser.add_argument(
            "--port", type=int, default=DEFAULT_PORT, help="0 takes any. Default: %(default)s."
        )
        parser.add_argument(
            "--workers",
            type=int,
            default=DEFAULT_WORKERS,
            help="How many jobs of each queue may run at once. Default: %(default)s.",
        )

    def handle(self, *args: Any, host: str, port: int, workers: int, **options: Any) -> None:
        check_count("--workers", workers)
        with (
            until_interrupted(),
            local_server(host=host, port=port, report=self.stderr.write) as server,
        ):
            server.start(n_workers=workers)
            self.stdout.write("\n".join(_welcome(server.url, host)))
            self.stdout.flush()
            server.serve_forever()


def _welcome(url: str, host: str) -> list[str]:
    lines = [f"Oddball is serving at {url}/admin/", f"Its data is in {settings.DATA_DIR}"]
    if not _is_loopback(host):
        lines += [
            f"Other computers can reach it as: {', '.join(allowed_hosts(host))}. "
            "Add names or addresses with ODDBALL_ALLOWED_HOSTS.",
            "It speaks plain HTTP. Put a TLS proxy in front unless you trust the network.",
        ]
    if secret := setup_invite():
        lines += [
            "There is no account yet. Make the first one with this link, which works once:",
            f"  {url}{reverse('join', args=[secret])}",
        ]
    elif not User.objects.filter(is_superuser=True, is_active=True).exists():
        folder = shlex.quote(str(settings.DATA_DIR))
        lines += [
            "No administrator can log in. Make one in another terminal:",
            f"  ODDBALL_DATA_DIR={folder} {_own_command()} createsuperuser",
        ]
    return [*lines, "Press Ctrl-C to stop."]


def _own_command() -> str:
    """The path to `oddball-server` for the user to type. After `make` it is only in .venv/."""
    if shutil.which("oddball-server"):
        return "oddball-server"
    return shlex.quote(str(Path(sys.executable).with_name("oddball-server")))


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"

from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand

from studyserver.commands.launcher import programs
from studyserver.commands.launcher.claims import check_count, claim_port

DEFAULT = " Default: %(default)s."


class Command(BaseCommand):
    help = "Run the web server alone. It applies no migrations."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--host", default="127.0.0.1", help="Where to listen." + DEFAULT)
        parser.add_argument("--port", type=int, default=8000, help="The port." + DEFAULT)
        parser.add_argument(
            "--processes", type=int, default=1, help="How many share the port." + DEFAULT
        )

    def handle(self, *args: Any, host: str, port: int, processes: int, **options: Any) -> None:
        check_count("--processes", processes)
        claim_port(host, port).close()  # Gives a clear error if the port cannot be used.
        where = f"--host={host}", f"--port={port}"
        programs.exec_program(programs.web(host, *where, f"--workers={processes}"))

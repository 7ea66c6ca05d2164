from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand

from studyserver.commands.launcher import programs
from studyserver.commands.launcher.claims import check_count
from studyserver.pipeline.jobs.broker import QUEUES


class Command(BaseCommand):
    help = "Run a Celery worker alone. Its broker and its database must run elsewhere."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--queues",
            choices=[*QUEUES, "both"],
            default="both",
            help="A worker for bulk alone runs at a low priority. Default: %(default)s.",
        )
        parser.add_argument(
            "--processes",
            type=int,
            default=1,
            help="How many jobs may run at once. Default: %(default)s.",
        )

    def handle(self, *args: Any, queues: str, processes: int, **options: Any) -> None:
        check_count("--processes", processes)
        programs.exec_program(programs.worker(queues, processes, None))

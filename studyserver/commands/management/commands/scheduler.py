import threading
from typing import Any

from django.core.management.base import BaseCommand

from studyserver.commands.launcher.interruption import until_interrupted
from studyserver.commands.launcher.sweeps import sweep_until


class Command(BaseCommand):
    help = "Take back lost jobs and clear up after failures, until interrupted."
    requires_system_checks = ()

    def handle(self, *args: Any, **options: Any) -> None:
        with until_interrupted():
            sweep_until(threading.Event())

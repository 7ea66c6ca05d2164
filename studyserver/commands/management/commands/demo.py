import time
from argparse import ArgumentParser
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError
from rich.console import Console

from p300.errors import InputError
from studyserver.access.studies.models import Study
from studyserver.commands.demo.report import (
    Progress,
    login_instructions,
    results_table,
    write_access,
)
from studyserver.commands.demo.stations import DemoStation, require_agent
from studyserver.commands.demo.study import StationPlan, demo_grant_access, demo_schedule
from studyserver.commands.demo.subjects import (
    SIMULATED_CODES,
    DemoSubject,
    recorded_subjects,
    simulated_subjects,
)
from studyserver.commands.launcher.interruption import until_interrupted
from studyserver.commands.launcher.server import (
    DEFAULT_HOST,
    DEFAULT_PORT,
    LocalServer,
    local_server,
)
from studyserver.pipeline.jobs.selectors import jobs_pending

LOOK_EVERY_S = 0.5  # Looking more often takes time from the stations.


class Command(BaseCommand):
    help = "Run a study from calibration to results on this computer, then go on serving it."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--port", type=int, default=DEFAULT_PORT, help="0 takes any. Default: %(default)s."
        )
        source = parser.add_mutually_exclusive_group()
        source.add_argument(
            "--subjects",
            type=int,
            choices=range(1, len(SIMULATED_CODES) + 1),
            default=len(SIMULATED_CODES),
            metavar="N",
            help="How many subjects to simulate, from 1 to %(default)s. Default: %(default)s.",
        )
        source.add_argument(
            "--recordings",
            type=Path,
            metavar="DIR",
            help="Replay recordings instead of simulating subjects. Each subfolder is a subject: "
            "the first half of its runs calibrate, and the rest are spelled online.",
        )

    def handle(self, *args: Any, port: int, recordings: Path | None, **options: Any) -> None:
        self._console = Console(markup=False, highlight=False, emoji=False)
        self._log_dir = settings.DATA_DIR / "logs"
        try:
            with until_interrupted():
                require_agent()
                subjects = (
                    recorded_subjects(recordings)
                    if recordings
                    else simulated_subjects(options["subjects"])
                )
                self._demonstrate(subjects, port)
        except InputError as error:
            raise CommandError(str(error), returncode=2) from error

    def _demonstrate(self, subjects: Sequence[DemoSubject], port: int) -> None:
        access_path = settings.DATA_DIR / "demo.json"
        with local_server(host=DEFAULT_HOST, port=port, report=self._say) as server:
            access_path.unlink(missing_ok=True)  # Safe now that the folder is locked.
            study = self._run_study(server, subjects)
            access = demo_grant_access(study=study, url=server.url)
            self._say(login_instructions(access, access_path))
            write_access(access, access_path)
            server.serve_forever()

    def _run_study(self, server: LocalServer, subjects: Sequence[DemoSubject]) -> Study:
        started_at = time.monotonic()
        self._say(f"Starting the broker, the web server and the workers. Logs: {self._log_dir}")
        server.start(log_dir=self._log_dir)
        study, plans = demo_schedule(subjects=subjects)
        for plan in plans:
            codes = ", ".join(visit.subject.code for visit in plan.visits)
            self._say(f"{plan.name} {'simulates' if study.simulated else 'replays'} {codes}.")

        visits = [visit for plan in plans for visit in plan.visits]
        taking_part = {visit.subject.code for visit in visits}
        for subject in subjects:
            if subject.code not in taking_part:
                self._say(f"{subject.code} may no longer take part, and is left out.")

        problems = self._run_stations(server, study, plans)

        table = results_table(visits)
        if not table.rows:
            raise CommandError("\n".join(["No run was spelled.", *problems]))
        self._say(f"Finished in {time.monotonic() - started_at:.0f} s.\n")
        self._console.print(table)
        for problem in problems:
            self._say(f"Warning: {problem}")
        self._say("")
        return study

    def _run_stations(
        self, server: LocalServer, study: Study, plans: Sequence[StationPlan]
    ) -> list[str]:
        """Run the stations, wait for them and for the workers, and return what went wrong."""
        progress = Progress([visit for plan in plans for visit in plan.visits])

        def follow(is_over: Callable[[], bool]) -> None:
            def look() -> bool:
                time.sleep(LOOK_EVERY_S)
                over = is_over()
                for line in progress.news():
                    self._say(line)
                return over

            server.wait_until(look)

        stations = []
        with ExitStack() as exits:
            for plan in plans:
                home = settings.DATA_DIR / "demo-stations" / plan.name
                stations.append(
                    DemoStation(
                        plan, url=server.url, home=home, log_dir=self._log_dir, report=self._say
                    )
                )
                exits.callback(stations[-1].stop)

            follow(lambda: sum(station.advance() for station in stations) == len(stations))
        # Wait after the stations have stopped, which ends failed sessions and queues analyses.
        follow(lambda: not jobs_pending(study=study))
        return [*(text for station in stations for text in station.problems), *progress.problems()]

    def _say(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)

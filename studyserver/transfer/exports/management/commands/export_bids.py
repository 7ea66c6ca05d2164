from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from p300.errors import InputError
from studyserver.access.studies.services import study_named
from studyserver.transfer.exports.dataset import Export
from studyserver.transfer.exports.outputs import export_to_folder


class Command(BaseCommand):
    help = "Write a study's recordings and questionnaire answers as an EEG-BIDS data set."
    requires_migrations_checks = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--study", required=True, metavar="SLUG", help="Its short name.")
        parser.add_argument(
            "--subject",
            action="append",
            default=[],
            metavar="CODE",
            help="Export this subject alone. May be given several times.",
        )
        parser.add_argument("out", metavar="OUT", help="A folder that is new or empty.")

    def handle(self, *args: Any, study: str, subject: list[str], out: str, **options: Any) -> None:
        try:
            export = Export(study_named(study), codes=subject)
            export_to_folder(export, Path(out), actor="oddball-server export_bids")
        except InputError as error:
            raise CommandError(str(error), returncode=2) from error
        for problem in export.problems:
            self.stderr.write(f"Not exported: {problem}")
        self.stdout.write(f"Exported {export.n_runs} runs to {out}. Its README says what is not.")

from argparse import ArgumentParser, ArgumentTypeError
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.urls import reverse

from p300.errors import InputError
from p300.jsontext import read_json
from studyserver.access.audit.services import audit_record
from studyserver.access.studies.services import study_named
from studyserver.pipeline.actions.reanalyses import reanalysis_start
from studyserver.pipeline.reanalysis.selectors import progress_of

ACTOR = "oddball-server reanalyse"


class Command(BaseCommand):
    help = "Queue a reanalysis of a study. The workers do it, now or when the server next runs."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--study", required=True, metavar="SLUG")
        parser.add_argument("--name", required=True, help="To tell it from other reanalyses.")
        parser.add_argument("--protocol", default="", help="Only this protocol, by its name.")
        parser.add_argument("--paradigm", default="", help="Only this paradigm, by its name.")
        parser.add_argument(
            "--method",
            type=lambda text: _fields(text, "name"),
            help='A name, or JSON as in a protocol: {"window_s": [0, 0.6]}.',
        )
        parser.add_argument(
            "--stopping",
            type=lambda text: _fields(text, "rule"),
            help='A name, or JSON as in a protocol: {"rule": "fixed", "max_cycles": 5}.',
        )
        parser.add_argument(
            "--erp",
            type=_object,
            help='Changes to the ERP processing, as JSON: {"band_hz": [0.5, 20]}.',
        )

    def handle(self, *args: Any, **options: Any) -> None:
        asked = ("name", "protocol", "paradigm", "method", "stopping", "erp")
        try:
            study = study_named(options["study"])
            started = reanalysis_start(study=study, actor=ACTOR, **{k: options[k] for k in asked})
        except InputError as error:
            raise CommandError(str(error)) from error
        audit_record(study=study, actor=ACTOR, what=f"Started the reanalysis “{started.name}”.")
        progress = progress_of(started)
        self.stdout.write(
            f"Reanalysis {started.pk}: {progress.total - progress.left_out} queued, "
            f"{progress.left_out} left out. "
            f"Follow it at {reverse('study:reanalysis', args=[study.slug, started.pk])}"
        )


def _fields(text: str, naming: str) -> dict[str, Any]:
    return _object(text) if text.lstrip().startswith("{") else {naming: text}


def _object(text: str) -> dict[str, Any]:
    try:
        fields = read_json(text)
    except InputError as error:
        raise ArgumentTypeError(str(error)) from error
    if not isinstance(fields, dict):
        raise ArgumentTypeError("this is not a JSON object, in curly brackets")
    return fields

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from p300.errors import InputError
from studyserver.access.audit.models import AuditEntry
from studyserver.access.audit.services import audit_record
from studyserver.access.studies.models import Study
from studyserver.access.studies.services import study_named
from studyserver.reporting.study_reports.design import Design
from studyserver.reporting.study_reports.options import (
    WINDOW_EXAMPLE,
    ReportOptions,
    options_parsed,
    windows_parsed,
)
from workers.study_report.making import report_write
from workers.study_report.placing import draft_for

ACTOR = "oddball-server study_report"


class Command(BaseCommand):
    help = "Write the report of a study as it stands. It needs no worker and no broker."
    requires_migrations_checks = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--study", required=True, metavar="SLUG", help="Its short name.")
        parser.add_argument(
            "--reanalysis", metavar="ID", help="Its number or name. Default: the original analysis."
        )
        for name, what in (("conditions", "runs"), ("groups", "subjects")):
            parser.add_argument(
                f"--{name[:-1]}",
                dest=name,
                action="append",
                metavar="FACTOR",
                help=f"Split {what} by this. Give it up to twice, or as '' for no split.",
            )
        parser.add_argument("--covariate", metavar="ATTRIBUTE", help="A number, such as age.")
        parser.add_argument(
            "--window",
            dest="windows",
            action="append",
            default=[],
            metavar="WINDOW",
            help=f"An ERP window in ms, such as '{WINDOW_EXAMPLE}'. May be given several times.",
        )
        parser.add_argument("--seed", type=int, help="Of the permutation tests. Default: 0.")
        parser.add_argument(
            "out",
            metavar="OUT",
            type=Path,
            help="A folder. Only the unedited files of an earlier report in it are replaced.",
        )

    def handle(self, *args: Any, out: Path, **given: Any) -> None:
        steps = set()

        def tell(share: float, step: str) -> None:
            if given["verbosity"] and step not in steps:
                steps.add(step)
                self.stdout.write(f"{share:4.0%} {step}")
                self.stdout.flush()

        try:
            study = study_named(given["study"])
            options = _options(study, given)
            with draft_for(out, study=study.slug) as draft:
                made = report_write(study, options, draft, tell)
        except InputError as error:
            raise CommandError(str(error), returncode=2) from error
        what = f"Wrote a report with the fingerprint {made.basis.fingerprint}."
        audit_record(study=study, actor=ACTOR, what=what, kind=AuditEntry.Kind.EXPORT)
        for warning in made.cover.warnings:
            self.stderr.write(warning)
        self.stdout.write(f"Wrote {out / 'report.html'}")
        if made.failures:
            raise CommandError("The report lacks the parts that are named above.")


def _options(study: Study, given: dict[str, Any]) -> ReportOptions:
    options = options_parsed(
        reanalysis=_reanalysis(study, given["reanalysis"]),
        windows=windows_parsed(given["windows"]),
        **{name: given[name] for name in ("conditions", "groups", "covariate", "seed")},
    )
    return Design(study, options).checked_options()


def _reanalysis(study: Study, wanted: object) -> int | None:
    if wanted is None:
        return None
    every = list(study.reanalyses.order_by("pk"))
    found = [one for one in every if str(one.pk) == str(wanted)] or [
        one for one in every if one.name == wanted
    ]
    if len(found) == 1:
        return found[0].pk
    known = ", ".join(f"{one.pk} ({one.name})" for one in found or every) or "none"
    how_many = "several reanalyses called" if found else "no reanalysis"
    raise InputError(f"This study has {how_many} {wanted!r}. It has: {known}.")

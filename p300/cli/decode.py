"""`oddball decode`: its arguments. The work is in `decoding`, which is slow to import."""

import argparse
from typing import Any

from p300.cli.reading import add_reading_options
from p300.cli.wildcards import Files


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "decode",
        help="train on some runs and spell others",
        description="Train on some runs and spell others, in order, as a station would have. "
        "A run is NAME_eeg.EXT with NAME_events.tsv beside it, or any recording with --events "
        "or --markers. A plain oddball gets scores and an AUC, cross-validated with no --train.",
    )
    add_decoding_arguments(parser)
    add_reading_options(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(run=_run)


def add_decoding_arguments(parser: argparse.ArgumentParser) -> None:
    runs: dict[str, Any] = {"nargs": "+", "action": Files, "metavar": "EEG"}
    parser.add_argument("--train", default=[], help="the runs to calibrate on", **runs)
    parser.add_argument("--test", required=True, help="the runs to spell", **runs)
    parser.add_argument("--method", metavar="NAME", help="the classifier; see oddball methods")
    parser.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="an option of the method, as JSON or plain text; give it once for each",
    )
    parser.add_argument(
        "--stop", metavar="RULE", default="fixed", help="when to stop (default: fixed, never early)"
    )
    parser.add_argument(
        "--confidence", metavar="P", type=float, help="what the stopping rule aims for, 0 to 1"
    )
    parser.add_argument(
        "--idle",
        action="store_true",
        help="with --stop bayes, give no symbol when the subject attends to nothing",
    )
    add_language_argument(parser)


def add_language_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--language",
        metavar="en|FILE",
        help="with --stop bayes, a prior from English or from a word list (default: none)",
    )


def _run(args: argparse.Namespace) -> None:
    from p300.cli.decoding import decode

    decode(args)

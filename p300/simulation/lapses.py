"""Stretches of a run in which a simulated subject attends to nothing."""

import argparse
import re
from collections.abc import Sequence

Lapses = Sequence[tuple[float, float]]
"""Each is from and until, in seconds from the start of every run that is decided live."""

_SECONDS = r"([0-9]{1,9}(?:\.[0-9]{1,9})?)"


def add_lapse_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--look-away",
        type=_lapse,
        action="append",
        default=[],
        metavar="FROM-UNTIL",
        help="the simulated subject attends to nothing between those seconds of each run of copy "
        "or free spelling, as in 10-40",
    )


def _lapse(text: str) -> tuple[float, float]:
    match = re.fullmatch(f"{_SECONDS}-{_SECONDS}", text)
    if match and float(match[1]) < float(match[2]):
        return float(match[1]), float(match[2])
    raise argparse.ArgumentTypeError(f"{text!r} is not two rising times in seconds, such as 10-40")

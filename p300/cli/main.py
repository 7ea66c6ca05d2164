"""`oddball`: work with recordings, with no server."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence

from p300 import __version__
from p300.cli import decode, inspect, language, methods, report, simulate
from p300.cli.console import escape_unprintable
from p300.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    escape_unprintable()
    # The matrices are small, and threads only slow them down. NumPy reads this as it loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if argv is None:
        # Imports make many objects that last, and looking through them takes much of a short run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    parser = argparse.ArgumentParser(
        prog="oddball", description="Decode and simulate P300 recordings, with no server."
    )
    parser.add_argument("--version", action="version", version=f"oddball {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (decode, report, inspect, simulate, language, methods):
        command.add_parser(commands)
    try:
        args = parser.parse_args(argv)
        args.run(args)
    except InputError as error:
        print(f"oddball: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0

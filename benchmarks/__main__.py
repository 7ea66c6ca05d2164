"""`python -m benchmarks [NAME...]`: print each benchmark's tables, and keep them as files."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from pkgutil import resolve_name

from threadpoolctl import threadpool_limits

from benchmarks import BENCHMARKS
from benchmarks.tables import OUT, write_report
from p300.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    known = ", ".join(BENCHMARKS)
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Measure Oddball.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {known}; all by default")
    parser.add_argument("--out", type=Path, default=OUT, help="the folder for the files")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark called {unknown[0]!r}; choose from {known}")
    try:
        for name in options.names or BENCHMARKS:
            measure = resolve_name(BENCHMARKS[name])
            with threadpool_limits(1):  # As in a worker.
                print(write_report(name, measure(), options.out), flush=True)
    except (InputError, OSError) as error:
        print(f"benchmarks: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())

"""Break the multi-machine set-up while simulated stations record, and check what is left."""

import argparse
import os
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from acquisition_agent.cli.common import say
from acquisition_agent.cli.equipment import whole_number
from cluster import ClusterError
from faults.round import Outcome, play
from faults.schedule import Fault, Kind, draw
from faults.waiting import RoundError

MAX_FAULTS = 10_000
MAX_BREACHES_SHOWN = 10


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m faults", description=__doc__)
    parser.add_argument("--seed", type=whole_number(0, 10**9 - 1), default=1, metavar="N")
    parser.add_argument(
        "--faults",
        type=whole_number(1, MAX_FAULTS),
        default=200,
        metavar="N",
        help=f"how many must hit; the first {len(Kind)} are one of each kind (default: 200)",
    )
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Under a size limit, Python may cache half of a compiled module and never import it again.
    os.environ.update(PYTHONDONTWRITEBYTECODE="1", OPENBLAS_NUM_THREADS="1")
    folder = Path(tempfile.mkdtemp(prefix="oddball-faults-"))
    hits: list[Kind] = []
    began = time.monotonic()

    def on_hit(fault: Fault, what: str) -> None:
        hits.append(fault.kind)
        say(f"{len(hits):4} {time.monotonic() - began:4.0f} s  {fault.kind}: {what}")

    passed = False
    try:
        outcome = play(folder, arguments.seed, draw(arguments.seed, arguments.faults), on_hit)
        _report(Counter(hits), outcome)
        passed = not any(outcome.breaches.values())
    except (RoundError, ClusterError) as error:
        say(f"\nThe round broke off: {error}.")
    finally:
        ending = f"with seed {arguments.seed}, after {time.monotonic() - began:.0f} s"
        say(f"\nPassed {ending}." if passed else f"\nFAILED {ending}. Logs and data: {folder}")
    if passed:
        shutil.rmtree(folder)
    return 0 if passed else 1


def _report(hits: Counter[Kind], outcome: Outcome) -> None:
    held = outcome.held
    figures = {
        **{str(kind): hits[kind] for kind in Kind},
        "faults in all": hits.total(),
        "simulated sessions": len(held.sessions),
        "runs": len(held.runs),
        "runs that were broken off": sum(run["outcome"] == "interrupted" for run in held.runs),
        "jobs": len(held.jobs),
        "models": len(held.models),
        "results": len(held.results),
    }
    say("")
    for name, figure in figures.items():
        say(f"{name:42}{figure:6}")
    say("")
    for claim, breaches in outcome.breaches.items():
        say(f"{claim:42}{f'NO ({len(breaches)})' if breaches else 'yes':>6}")
        for breach in breaches[:MAX_BREACHES_SHOWN]:
            say(f"    {breach}")


if __name__ == "__main__":
    sys.exit(main())

"""What the subcommands share: progress lines, options and the link to the server."""

import argparse
import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

from acquisition_agent.home import Home
from acquisition_agent.link.client import Client
from acquisition_agent.link.connection import Link
from acquisition_agent.link.delivery import Delivery
from acquisition_agent.link.retry import Retry
from acquisition_agent.link.sessions import Sessions
from acquisition_agent.link.status import StatusReporter
from acquisition_agent.link.uploader import Uploader
from acquisition_agent.spool import Spool


def say(line: str) -> None:
    """One write, so that lines from two threads do not mix. A closed pipe must not end a run."""
    with suppress(OSError):
        print(f"{line}\n", end="", flush=True)


def non_negative(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0 up")
    return number


def add_patience(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--patience",
        type=non_negative,
        default=Retry.patience_s,
        metavar="SECONDS",
        help="how long to wait for a server that does not answer (default: %(default)g)",
    )


@contextmanager
def linked(home: Home, patience_s: float, say: Callable[[str], None] = say) -> Iterator[Link]:
    """The uploader is ready, and starts when it is entered."""
    config = home.config()
    client = Client(config.server, home.token(), allow_http=config.allow_http)
    with closing(client), home.locked():
        spool = Spool(home.spool_folder, say)
        client.on_time = spool.stamper.compare
        retry = Retry(patience_s)
        uploader = Uploader(Delivery(spool, client), retry, say)
        with closing(StatusReporter(client, spool)) as status:
            sessions = Sessions(client, retry, spool, uploader, status, say)
            yield Link(client, retry, spool, uploader, sessions, status, config.model_wait_s)

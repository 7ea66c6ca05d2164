"""Deliver whatever the server has not yet confirmed."""

import argparse

from acquisition_agent.cli.common import add_patience, linked, say
from acquisition_agent.home import Home


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_patience(parser)


def execute(arguments: argparse.Namespace) -> None:
    with linked(Home(arguments.home), arguments.patience) as link:
        n_runs = len(link.spool.undelivered())
        with link.uploader:
            link.uploader.drain()
    say(f"The server has everything. Runs delivered now: {n_runs}.")

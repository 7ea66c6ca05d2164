"""Join a server with a one-time code."""

import argparse
from contextlib import closing

from acquisition_agent.cli.common import say
from acquisition_agent.home import Config, Home
from acquisition_agent.link.client import Client


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--server", required=True, metavar="URL")
    parser.add_argument("--code", required=True, help="from the station's page in the admin")
    parser.add_argument(
        "--allow-http", action="store_true", help="permit unencrypted HTTP to another computer"
    )


def execute(arguments: argparse.Namespace) -> None:
    home = Home(arguments.home)
    server = arguments.server.strip().rstrip("/")
    # The code works once, so whatever could fail on this side is tried before it is spent.
    with closing(Client(server, allow_http=arguments.allow_http)) as client, home.locked():
        kept = home.settings().model_dump()
        enrolment = client.enrol(arguments.code.strip())
        new = {"server": server, "station": enrolment.station, "allow_http": arguments.allow_http}
        home.save_enrolment(Config.model_validate(kept | new), enrolment.token)
    say(f"Enrolled as {enrolment.station}. Settings are in {home.config_path}.")

"""Take a subject through a session that is scheduled for this station."""

import argparse
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from datetime import datetime
from uuid import UUID

from acquisition_agent.cli.common import add_patience, linked, say
from acquisition_agent.cli.console_options import add_console_option, open_console
from acquisition_agent.cli.display_options import (
    Seat,
    add_display_options,
    check_display_options,
    open_display,
)
from acquisition_agent.cli.listener_options import add_listener_options, open_audience
from acquisition_agent.cli.source_options import (
    add_source_options,
    check_source_options,
    is_live,
    rig_opener,
)
from acquisition_agent.cli.watching import watch_runs, watch_uploads
from acquisition_agent.home import Home
from acquisition_agent.link.connection import Link
from p300.errors import InputError
from p300.messages import SessionInfo

LISTED = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--session", type=UUID, metavar="ID", help="default: pick from a list")
    which.add_argument("--all", action="store_true", help="run every waiting session in turn")

    parser.add_argument(
        "--early", action="store_true", help="with --all: also run those booked for later days"
    )
    parser.add_argument(
        "--take-over",
        action="store_true",
        help="with --session: go on with a session that another agent began, and stop that one",
    )
    add_source_options(parser)
    add_display_options(parser)
    add_console_option(parser)
    add_listener_options(parser)
    add_patience(parser)


def execute(arguments: argparse.Namespace) -> None:
    check_source_options(arguments)
    check_display_options(arguments)
    if arguments.early and not arguments.all:
        raise InputError("--early goes with --all")
    if arguments.take_over and not arguments.session:
        raise InputError("--take-over goes with --session ID")
    home = Home(arguments.home)
    config = home.config()
    with ExitStack() as stack:
        controls = open_console(arguments, config, stack)
        tell = controls.say if controls else say
        audience = open_audience(arguments, config, stack, watch_runs(controls, stack))
        # The decoder takes seconds to import, which `enroll`, `sync` and `--help` can do without.
        from acquisition_agent.session.operator import ChooseAgain
        from acquisition_agent.session.runner import SessionRunner

        open_rig = rig_opener(arguments, config)
        link = stack.enter_context(linked(home, arguments.patience, tell))
        link.sessions.take_over = arguments.take_over
        sessions = link.sessions.waiting()
        if controls is None or arguments.headless or arguments.session:
            sessions = _choose(sessions, arguments)
        watch_uploads(controls, link, stack)
        stack.enter_context(link.delivering())
        seat = open_display(arguments, config, stack, controls)
        display, operator = seat.display, seat.operator
        for session in _wanted(sessions, seat, link, arguments):
            with suppress(ChooseAgain):
                SessionRunner(session, open_rig, display, link, tell, operator, audience).run()
    say("The server has confirmed every run.")


def _wanted(
    sessions: list[SessionInfo], seat: Seat, link: Link, arguments: argparse.Namespace
) -> Iterable[SessionInfo]:
    """The sessions that the operator wants."""
    if arguments.all:
        return sessions if arguments.early else _due(sessions, seat)
    if seat.window and seat.console and not arguments.session:
        from acquisition_agent.session.choosing import picked_sessions

        return picked_sessions(seat.console, seat.display, sessions, link.sessions.waiting)
    # Even a list of one is shown beside an amplifier, since that session may be next week's.
    if seat.window and not arguments.session and (is_live(arguments) or len(sessions) > 1):
        from acquisition_agent.session.attended import pick_session

        return [pick_session(seat.window, sessions)]
    return sessions


def _choose(sessions: list[SessionInfo], arguments: argparse.Namespace) -> list[SessionInfo]:
    if arguments.session is not None:
        sessions = [session for session in sessions if session.id == arguments.session]
        if not sessions:
            raise InputError(f"the session {arguments.session} is not waiting at this station")
    if arguments.all or len(sessions) == 1:
        return sessions
    if not sessions:
        raise InputError("no session is scheduled for this station")
    if not arguments.headless:
        return sessions  # The operator picks one in the window.
    listed = ", ".join(f"{each.id} ({each.subject}, visit {each.visit})" for each in sessions)
    raise InputError(f"several sessions are waiting; choose one with --session: {listed}")


def _due(sessions: list[SessionInfo], seat: Seat) -> list[SessionInfo]:
    """Leave out the sessions that are booked for a later day, unless the operator wants them."""
    today = datetime.now().astimezone().date()
    later = {
        session.id: f"{session.subject}, visit {session.visit} ({day})"
        for session in sessions
        if session.scheduled_at and session.state == "scheduled" and not session.positions_done
        if (day := session.scheduled_at.astimezone().date()) > today
    }
    if not later:
        return sessions
    listed = "; ".join(list(later.values())[:LISTED])
    if len(later) > LISTED:
        listed += f" and {len(later) - LISTED} more"
    question = f"Booked for a later day: {listed}. Run them today too?"
    if seat.window and seat.console:
        answer = seat.console.ask_about_later(question)
    else:
        answer = seat.display.ask(f"{question} (yes or no)")
    if answer.strip().casefold() in ("y", "yes"):
        return sessions
    say(f"Not run, since they are booked for a later day: {listed}. --early runs them unasked.")
    return [session for session in sessions if session.id not in later]

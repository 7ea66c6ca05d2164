"""Take a subject through a session that is scheduled for this station."""

import argparse
import re
from collections.abc import Callable
from contextlib import ExitStack, closing
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING
from uuid import UUID

from acquisition_agent.cli.common import add_patience, linked, non_negative, say
from acquisition_agent.cli.equipment import add_equipment, chosen_board
from acquisition_agent.home import BoardSettings, Config, Home
from p300.errors import InputError
from p300.messages import SessionInfo

if TYPE_CHECKING:
    from acquisition_agent.display.base import Display
    from acquisition_agent.session.operator import Desk, Operator
    from acquisition_agent.session.rig import Rig
    from p300.protocols.schema import Protocol

LISTED = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--session", type=UUID, metavar="ID", help="default: pick from a list")
    which.add_argument("--all", action="store_true", help="run every waiting session in turn")

    parser.add_argument(
        "--early", action="store_true", help="with --all: also run those booked for later days"
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--simulate", action="store_true", help="a simulated subject")
    source.add_argument("--replay", type=Path, metavar="DIR", help="the recordings in a folder")
    add_equipment(parser)
    parser.add_argument(
        "--channels",
        type=lambda text: [name.strip() for name in text.split(",")],
        metavar="A,B,...",
        help="the electrode on each of the board's inputs; - skips an input",
    )
    parser.add_argument(
        "--seed", type=_seed, metavar="N", help="the simulated subject (default: from their code)"
    )
    parser.add_argument(
        "--speed",
        type=non_negative,
        metavar="X",
        help="of a simulation or replay; 0 is as fast as possible (default: 1, or 0 if headless)",
    )

    screen = parser.add_mutually_exclusive_group()
    screen.add_argument("--headless", action="store_true", help="show nothing")
    screen.add_argument("--fullscreen", action="store_true")
    screen.add_argument("--window", type=_size, metavar="WIDTHxHEIGHT")
    parser.add_argument(
        "--photodiode", action="store_true", help="light a corner patch with every flash"
    )
    add_patience(parser)


def execute(arguments: argparse.Namespace) -> None:
    # The decoder takes seconds to import, which `enroll`, `sync` and `--help` can do without.
    from acquisition_agent.session.runner import SessionRunner

    _check_combination(arguments)
    home = Home(arguments.home)
    config = home.config()
    open_rig = _rig_opener(arguments, config)
    with linked(home, arguments.patience) as link:
        sessions = _choose(link.sessions.waiting(), arguments)
        with link.delivering(), ExitStack() as stack:
            display, seat, sessions = _take_seat(arguments, config, sessions, stack)
            if arguments.all and not arguments.early:
                sessions = _due(sessions, display)
            for session in sessions:
                SessionRunner(session, open_rig, display, link, say, seat).run()
    say("The server has confirmed every run.")


def _uses_board(arguments: argparse.Namespace) -> bool:
    return not arguments.simulate and arguments.replay is None


def _check_combination(arguments: argparse.Namespace) -> None:
    if not _uses_board(arguments) and arguments.board is not None:
        raise InputError("give only one of --board, --simulate and --replay")
    if not _uses_board(arguments) and (arguments.param or arguments.channels):
        raise InputError("--param and --channels go with --board")
    if _uses_board(arguments) and arguments.speed not in (None, 1):
        raise InputError("a board runs in real time; --speed goes with --simulate or --replay")
    if arguments.headless and (arguments.monitor is not None or arguments.photodiode):
        raise InputError("--monitor and --photodiode need a screen, which --headless leaves out")
    if arguments.early and not arguments.all:
        raise InputError("--early goes with --all")
    if arguments.seed is not None and not arguments.simulate:
        raise InputError("--seed goes with --simulate")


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


def _due(sessions: list[SessionInfo], display: "Display") -> list[SessionInfo]:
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
    answer = display.ask(f"Booked for a later day: {listed}. Run them today too? (yes or no)")
    if answer.strip().casefold() in ("y", "yes"):
        return sessions
    say(f"Not run, since they are booked for a later day: {listed}. --early runs them unasked.")
    return [session for session in sessions if session.id not in later]


def _rig_opener(
    arguments: argparse.Namespace, config: Config
) -> Callable[[SessionInfo, "Protocol"], "Rig"]:
    """Check the source's settings now, before any session is touched."""
    from acquisition_agent.device.board import specify
    from acquisition_agent.session.live import LiveRig
    from acquisition_agent.session.lockstep import LockstepRig
    from acquisition_agent.session.sources import Replay, Simulation, seed_of

    if _uses_board(arguments):
        if not (arguments.board or config.board):
            raise InputError("no board is saved here; give --board, --simulate or --replay")
        name, settings = chosen_board(arguments, config)
        channels = arguments.channels or settings.channels
        spec = specify(name, BoardSettings(params=settings.params, channels=channels))
        return lambda session, protocol: LiveRig(spec, config.display_delay_s)

    speed = float(not arguments.headless) if arguments.speed is None else arguments.speed
    if arguments.replay is not None:
        replay = Replay(arguments.replay)
        return lambda session, protocol: LockstepRig(replay, speed)

    def simulate(session: SessionInfo, protocol: "Protocol") -> "Rig":
        seed = seed_of(session.subject) if arguments.seed is None else arguments.seed
        signal = protocol.signal
        return LockstepRig(Simulation(tuple(signal.channels), signal.rate_hz, seed), speed)

    return simulate


def _take_seat(
    arguments: argparse.Namespace, config: Config, sessions: list[SessionInfo], stack: ExitStack
) -> tuple["Display", Callable[["Desk"], "Operator"], list[SessionInfo]]:
    """The display, whoever answers at it, and the sessions that they want."""
    if arguments.headless:
        from acquisition_agent.display.base import Headless
        from acquisition_agent.session.operator import Operator

        return Headless(), Operator, sessions
    from acquisition_agent.display.window import DEFAULT_SIZE, Window
    from acquisition_agent.session.attended import Attendant, Onlooker, pick_session

    monitor = config.monitor if arguments.monitor is None else arguments.monitor
    fills = arguments.fullscreen or config.fullscreen or monitor is not None
    size = arguments.window or (None if fills else DEFAULT_SIZE)
    window = Window(size, monitor or 0, photodiode=arguments.photodiode or config.photodiode)
    stack.enter_context(closing(window))
    # Even a list of one is shown beside a board, since that session may be next week's.
    if not (arguments.all or arguments.session) and (_uses_board(arguments) or len(sessions) > 1):
        sessions = [pick_session(window, sessions)]
    role = Attendant if _uses_board(arguments) else Onlooker
    return window, lambda desk: role(desk, window), sessions


def _seed(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,30}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def _size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9][0-9]{2,3})[x×]([1-9][0-9]{2,3})", text)
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 1280x720")
    return int(match[1]), int(match[2])

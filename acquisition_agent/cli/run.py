"""Take a subject through a session that is scheduled for this station."""

import argparse
import re
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING
from uuid import UUID

from acquisition_agent.cli.common import add_patience, linked, non_negative, say
from acquisition_agent.home import BoardSettings, Config, Home
from p300.errors import InputError
from p300.messages import SessionInfo

if TYPE_CHECKING:
    from acquisition_agent.display.base import Display
    from acquisition_agent.session.rig import Rig
    from p300.protocols.schema import Protocol


def add_arguments(parser: argparse.ArgumentParser) -> None:
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--session", type=UUID, metavar="ID", help="needed if there are several")
    which.add_argument("--all", action="store_true", help="run every waiting session in turn")

    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--board", metavar="NAME", help="a BrainFlow board, such as cyton")
    source.add_argument("--simulate", action="store_true", help="a simulated subject")
    source.add_argument("--replay", type=Path, metavar="DIR", help="the recordings in a folder")
    parser.add_argument(
        "--param",
        type=_setting,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="how the board is connected, such as serial_port=COM3; may be repeated",
    )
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
    screen.add_argument("--window", type=_size, default=(1024, 768), metavar="WIDTHxHEIGHT")
    add_patience(parser)


def execute(arguments: argparse.Namespace) -> None:
    # The decoder takes seconds to import, which `enroll`, `sync` and `--help` can do without.
    from acquisition_agent.session.runner import SessionRunner

    _check_combination(arguments)
    home = Home(arguments.home)
    open_rig = _rig_opener(arguments, home.config())
    with linked(home, arguments.patience) as link:
        sessions = _choose(link.sessions.waiting(), arguments)
        with link.delivering(), closing(_open_display(arguments)) as display:
            for session in sessions:
                SessionRunner(session, open_rig, display, link, say).run()
    say("The server has confirmed every run.")


def _check_combination(arguments: argparse.Namespace) -> None:
    if arguments.board is None and (arguments.param or arguments.channels):
        raise InputError("--param and --channels go with --board")
    if arguments.board is not None and arguments.speed not in (None, 1):
        raise InputError("a board runs in real time; --speed goes with --simulate or --replay")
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
    listed = ", ".join(f"{each.id} ({each.subject}, visit {each.visit})" for each in sessions)
    raise InputError(f"several sessions are waiting; choose one with --session: {listed}")


def _rig_opener(
    arguments: argparse.Namespace, config: Config
) -> Callable[[SessionInfo, "Protocol"], "Rig"]:
    """Check the source's settings now, before any session is touched."""
    from acquisition_agent.device.board import plain_name, specify
    from acquisition_agent.session.live import LiveRig
    from acquisition_agent.session.lockstep import LockstepRig
    from acquisition_agent.session.sources import Replay, Simulation, seed_of

    if arguments.board is not None:
        saved = {plain_name(name): settings for name, settings in config.boards.items()}
        settings = saved.get(plain_name(arguments.board), BoardSettings())
        settings = BoardSettings(
            params=settings.params | dict(arguments.param),
            channels=arguments.channels or settings.channels,
        )
        spec = specify(arguments.board, settings)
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


def _open_display(arguments: argparse.Namespace) -> "Display":
    if arguments.headless:
        from acquisition_agent.display.base import Headless

        return Headless()
    from acquisition_agent.display.window import Window

    return Window(None if arguments.fullscreen else arguments.window)


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    return key.strip(), value


def _seed(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,30}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def _size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9][0-9]{2,3})[x×]([1-9][0-9]{2,3})", text)
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 1280x720")
    return int(match[1]), int(match[2])

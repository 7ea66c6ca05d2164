"""The options that name a board and a screen, for the commands that need no server."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from acquisition_agent.errors import DeviceError
from acquisition_agent.home import BoardSettings, Home, Settings
from p300.errors import InputError

if TYPE_CHECKING:
    from acquisition_agent.device.board import Board, BoardSpec

AnyBoard = TypeVar("AnyBoard", bound="Board")


def add_equipment(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--board", metavar="NAME", help="a BrainFlow board (default: as saved)")
    parser.add_argument(
        "--param",
        type=_setting,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a connection setting, such as serial_port=COM3; may be repeated",
    )
    parser.add_argument(
        "--monitor",
        type=whole_number(0, 99),
        metavar="N",
        help="the subject's screen, counted from 0 (default: as saved, or 0)",
    )


def whole_number(lowest: int, highest: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and len(text) < 10 and lowest <= int(text) <= highest):
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number from {lowest} to {highest}"
            )
        return int(text)

    return parse


def chosen_board(arguments: argparse.Namespace, config: Settings) -> tuple[str, BoardSettings]:
    """The board's plain name, and its saved settings overlaid with those of the command line."""
    # BrainFlow is imported late here, so that `enroll`, `sync` and `--help` start quickly.
    from acquisition_agent.device.board import plain_name

    name = arguments.board or config.board
    if not name:
        raise InputError("name a board with --board; `oddball-agent check --list-boards` has them")
    saved = {plain_name(each): settings for each, settings in config.boards.items()}
    settings = saved.get(plain_name(name), BoardSettings())
    params = settings.params | dict(arguments.param)
    return plain_name(name), BoardSettings(params=params, channels=settings.channels)


def chosen_monitor(arguments: argparse.Namespace) -> int:
    if arguments.monitor is not None:
        return int(arguments.monitor)
    return Home(arguments.home).settings().monitor or 0


def specify_loosely(name: str, settings: BoardSettings) -> tuple["BoardSpec", bool]:
    """As `specify`, but inputs that have no names are numbered. Also says whether they had any."""
    from acquisition_agent.device.board import describe, specify

    if not settings.channels:
        # Naming one input gets past the montage, to learn whose layout the board has.
        layout_id = specify(name, settings.model_copy(update={"channels": ["1"]})).layout_id
        layout = describe(layout_id)
        if not layout.get("eeg_names"):
            numbers = [str(n + 1) for n in range(len(layout["eeg_channels"]))]
            return specify(name, settings.model_copy(update={"channels": numbers})), False
    return specify(name, settings), True


def opened(kind: type[AnyBoard], spec: "BoardSpec") -> AnyBoard:
    """BrainFlow's errors do not say which setting is wrong or missing, so show those given."""
    try:
        return kind(spec)
    except DeviceError as error:
        given = ", ".join(f"{key}={value}" for key, value in spec.params.items())
        hint = given or "none; most boards need one, such as --param serial_port=COM3"
        raise DeviceError(f"{error} ({hint})") from error


def _setting(text: str) -> tuple[str, str]:
    if "=" not in text:
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    key, value = text.split("=", 1)
    return key.strip(), value

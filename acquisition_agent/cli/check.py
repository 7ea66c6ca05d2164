"""Measure an amplifier's rate, gaps and channels, and the display's timing. Needs no server."""

import argparse
from collections.abc import Iterable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from acquisition_agent.cli.amplifiers import Amplifier, add_amplifier_options, choose_amplifier
from acquisition_agent.cli.common import say
from acquisition_agent.cli.display_options import (
    add_monitor_option,
    add_viewing_options,
    chosen_measures_cm,
    chosen_monitor,
)
from acquisition_agent.cli.electrode_options import add_electrode_options, electrode_settings
from acquisition_agent.cli.equipment import whole_number
from acquisition_agent.cli.sound_options import add_sound_options, names_sound, sound_settings
from acquisition_agent.cli.triggers import trigger_settings
from acquisition_agent.errors import StationError
from acquisition_agent.home import Home, SoundSettings
from acquisition_agent.link.client import Client
from acquisition_agent.stamps import Stamper
from p300.errors import InputError

if TYPE_CHECKING:
    from acquisition_agent.device.source import SignalSource
    from acquisition_agent.display.window import Window

MAX_SECONDS = 600
JUDGED_S = 10.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_amplifier_options(parser)
    add_monitor_option(parser)
    add_electrode_options(parser)
    add_sound_options(parser)
    add_viewing_options(parser)
    parser.add_argument(
        "--seconds",
        type=whole_number(1, MAX_SECONDS),
        default=7,
        metavar="N",
        help="how long to listen (default: %(default)s)",
    )
    screen = parser.add_mutually_exclusive_group()
    screen.add_argument("--headless", action="store_true", help="leave the display out")
    screen.add_argument("--view", action="store_true", help="show the live signal until Space")
    parser.add_argument(
        "--impedance", action="store_true", help="also measure it, on a board that can"
    )
    parser.add_argument(
        "--save", action="store_true", help="keep the source and its settings as the default"
    )
    parser.add_argument("--list-boards", action="store_true", help="name the boards, and exit")
    parser.add_argument(
        "--list-sound-devices", action="store_true", help="name the sound outputs, and exit"
    )


def execute(arguments: argparse.Namespace) -> None:
    if arguments.list_boards:
        # NumPy and BrainFlow are imported late here, so that the other commands start quickly.
        from acquisition_agent.device.board import board_lines

        _say_all(board_lines())
        return
    if arguments.list_sound_devices:
        from acquisition_agent.audio.device import device_names

        _say_all(device_names() or ["This computer has no sound device."])
        return
    home = Home(arguments.home)
    electrodes = electrode_settings(arguments, home.settings())
    if names_sound(arguments):
        _check_sound(sound_settings(arguments, home.settings()))
    if measures_cm := chosen_measures_cm(arguments, home.settings()):
        say("Screen: {:g} cm wide, seen from {:g} cm".format(*measures_cm))
    amplifier = choose_amplifier(arguments, home.settings(), loosely=True)
    with ExitStack() as stack:
        window = stack.enter_context(closing(_open_window(arguments))) if arguments.view else None
        source = stack.enter_context(closing(amplifier.open()))
        setup = source.setup
        made_up = " (test waves, some too large to pass for EEG)" * (setup.source == "simulated")
        say(f"Board: {setup.board}{made_up}")
        if electrodes:
            say(f"Electrodes: {electrodes.in_words()}")
        if arguments.impedance:
            _check_impedance(source, window)
        _check_stream(source, window, arguments.seconds)
    if not amplifier.named:
        say("The inputs are shown by number. A session needs their names: --channels Fz,Cz,...")
    _check_display(arguments)
    if home.enrolled:
        _check_clock(home)
    if arguments.save:
        _save(home, amplifier, arguments)


def _check_clock(home: Home) -> None:
    try:
        config = home.config()
        home.spool_folder.mkdir(exist_ok=True)
        stamper = Stamper(home.spool_folder, say)
        with closing(Client(config.server, home.token(), allow_http=config.allow_http)) as client:
            client.on_time = stamper.compare
            client.sessions()
    except (StationError, InputError, OSError) as error:
        say(f"Clock: not compared with the server's ({error})")
        return
    if not stamper.has_compared:
        say("Clock: not compared with the server's, whose reply was slow or had no date")
    elif not stamper.clock_warning():
        say("Clock: within a minute of the server's")


def _check_sound(settings: SoundSettings) -> None:
    from acquisition_agent.audio.speaker import open_device

    open_device(settings).close()
    advice = "; `latency --sound` measures its delay" * (settings.delay_s is None)
    say(f"Sound: {settings.device or 'the default output'} opens{advice}")


def _check_impedance(source: "SignalSource", window: "Window | None") -> None:
    from acquisition_agent.checks.report import impedance_lines
    from acquisition_agent.device.impedance import gives_impedance, measure_impedance

    if not gives_impedance(source):
        raise InputError(
            f"{source.setup.board} gives no impedance; --impedance works with a Cyton, a Ganglion, "
            "an Ant Neuro or a BrainBit"
        )
    _say_all(impedance_lines(measure_impedance(source, window.poll if window else lambda: None)))


def _check_stream(source: "SignalSource", window: "Window | None", seconds: int) -> None:
    from acquisition_agent.checks import report, signal
    from acquisition_agent.device.channels import judge_channels
    from acquisition_agent.device.monitor import Monitor

    with Monitor(source) as monitor:
        if window is not None:
            signal.watch(monitor, window)
        monitor.wait_for(signal.BRIEF_S if window else seconds)
    _say_all(report.stream_lines(monitor.reception, source.setup.rate_hz, monitor.measured_rate_hz))
    judged = monitor.latest(signal.JUDGED_S if window else JUDGED_S)
    _say_all(report.channel_lines(judge_channels(judged)))


def _check_display(arguments: argparse.Namespace) -> None:
    from acquisition_agent.checks.frames import measure_frames
    from acquisition_agent.checks.report import frame_lines

    if arguments.headless:
        say("Display: timing not measured (--headless)")
        return
    try:
        window = _open_window(arguments)
    except StationError as error:
        if arguments.monitor:  # A screen that was asked for by number has to be there.
            raise
        say(f"Display: none, so no frame timing was measured ({error.__cause__ or error})")
        return
    with closing(window):
        _say_all(frame_lines(measure_frames(window)))


def _open_window(arguments: argparse.Namespace) -> "Window":
    """Full screen, as for a subject: a desktop may treat the flips of a window differently."""
    from acquisition_agent.display.window import Window

    return Window(None, monitor=chosen_monitor(arguments))


def _save(home: Home, amplifier: Amplifier, arguments: argparse.Namespace) -> None:
    config = home.settings()
    amplifier.keep(config)
    config.triggers = trigger_settings(arguments, config)
    config.electrodes = electrode_settings(arguments, config)
    config.sound = sound_settings(arguments, config)
    if arguments.monitor is not None:
        config.monitor = arguments.monitor
    if measures_cm := chosen_measures_cm(arguments, config):
        config.screen_width_cm, config.distance_cm = measures_cm
    home.save_settings(config)
    say(f"Saved in {home.config_path}: `run` now uses {amplifier.name} with these settings.")


def _say_all(lines: Iterable[str]) -> None:
    say("\n".join(lines))

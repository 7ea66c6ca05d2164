"""The options that say where a session's EEG comes from: an amplifier, a simulation or a replay."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from acquisition_agent.cli.amplifiers import (
    FLAGS,
    add_amplifier_options,
    choose_amplifier,
    names_amplifier,
)
from acquisition_agent.cli.common import non_negative
from acquisition_agent.cli.electrode_options import (
    add_electrode_options,
    electrode_settings,
    names_electrodes,
)
from acquisition_agent.cli.sound_options import add_sound_options, names_sound, sound_settings
from acquisition_agent.cli.triggers import trigger_settings
from acquisition_agent.home import Settings
from p300.errors import InputError
from p300.simulation.lapses import add_lapse_option

if TYPE_CHECKING:
    from acquisition_agent.session.rig import Rig
    from acquisition_agent.session.sources import VirtualSubject
    from p300.protocols.schema import Protocol

_SOURCES = ", ".join(f"--{flag}" for flag in (*FLAGS, "simulate"))


def add_source_options(
    parser: argparse.ArgumentParser, default_seed: str = "from their code"
) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--simulate", action="store_true", help="a simulated subject")
    source.add_argument("--replay", type=Path, metavar="DIR", help="the recordings in a folder")
    add_amplifier_options(parser)
    add_electrode_options(parser)
    add_sound_options(parser)
    parser.add_argument(
        "--seed", type=_seed, metavar="N", help=f"the simulated subject (default: {default_seed})"
    )
    parser.add_argument(
        "--loose-electrode",
        type=_loose_electrode,
        action="append",
        default=[],
        metavar="NAME@FROM[-UNTIL]",
        help="make a simulated channel flat between those seconds of recorded time, as in Cz@20",
    )
    add_lapse_option(parser)
    parser.add_argument(
        "--speed",
        type=non_negative,
        metavar="X",
        help="of a simulation or replay; 0 is as fast as possible (default: 1, or 0 if headless)",
    )


def is_live(arguments: argparse.Namespace) -> bool:
    return not arguments.simulate and arguments.replay is None


def check_source_options(arguments: argparse.Namespace) -> None:
    if is_live(arguments):
        if arguments.speed not in (None, 1):
            raise InputError("a board runs in real time; --speed goes with --simulate or --replay")
    elif any(getattr(arguments, flag) is not None for flag in FLAGS):
        raise InputError(f"give only one of {_SOURCES} and --replay")
    elif arguments.param or arguments.channels:
        raise InputError("--param and --channels go with --board")
    elif arguments.command or arguments.unit or arguments.rate is not None:
        raise InputError("--command, --unit and --rate go with --board")
    elif names_electrodes(arguments):
        raise InputError(
            "--reference, --ground, --cap-maker, --cap-model and --mains need an amplifier"
        )
    elif names_sound(arguments) and _speed(arguments) != 1:
        raise InputError("sounds are played in real time; give --speed 1 with the sound options")
    if arguments.seed is not None and not arguments.simulate:
        raise InputError("--seed goes with --simulate")
    if arguments.loose_electrode and not arguments.simulate:
        raise InputError("--loose-electrode goes with --simulate")
    if arguments.look_away and not arguments.simulate:
        raise InputError("--look-away goes with --simulate")


def rig_opener(
    arguments: argparse.Namespace, settings: Settings
) -> Callable[[str, "Protocol"], "Rig"]:
    """Check the source's settings now. The result opens a rig for a subject's code and protocol."""
    from acquisition_agent.audio.speaker import Speaker
    from acquisition_agent.device.playback import Playback
    from acquisition_agent.session.live import LiveRig
    from acquisition_agent.session.lockstep import LockstepRig
    from acquisition_agent.session.sources import LooseElectrode, Replay, Simulation, seed_of

    check_source_options(arguments)
    sound = sound_settings(arguments, settings)
    plays = names_sound(arguments) or not arguments.headless
    if is_live(arguments):
        if not names_amplifier(arguments, settings):
            raise InputError(f"no board is saved here; give {_SOURCES} or --replay")
        amplifier = choose_amplifier(arguments, settings)
        triggers = trigger_settings(arguments, settings)
        electrodes = electrode_settings(arguments, settings)
        speaker = Speaker(sound if plays else None)
        return lambda code, protocol: LiveRig(
            amplifier.open(), settings.display_delay_s, triggers, speaker, electrodes
        )
    speed = _speed(arguments)
    speaker = Speaker(sound if plays and speed == 1 else None, required=names_sound(arguments))

    def play(subject: "VirtualSubject") -> "Rig":
        source = Playback(subject.channels, subject.rate_hz, subject.kind)
        return LockstepRig(subject, source, speed, speaker=speaker)

    if arguments.replay is not None:
        replay = Replay(arguments.replay)
        return lambda code, protocol: play(replay)

    def simulate(code: str, protocol: "Protocol") -> "Rig":
        seed = seed_of(code) if arguments.seed is None else arguments.seed
        loose = [LooseElectrode(*each) for each in arguments.loose_electrode]
        signal = protocol.signal
        return play(
            Simulation(tuple(signal.channels), signal.rate_hz, seed, loose, arguments.look_away)
        )

    return simulate


def _speed(arguments: argparse.Namespace) -> float:
    return float(not arguments.headless if arguments.speed is None else arguments.speed)


def _seed(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,30}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def _loose_electrode(text: str) -> tuple[str, float, float]:
    seconds = r"([0-9]{1,9}(?:\.[0-9]{1,9})?)"
    if match := re.fullmatch(rf"([^@]+)@{seconds}(?:-{seconds})?", text):
        from_s, until_s = float(match[2]), float(match[3] or "inf")
        if from_s < until_s:
            return match[1], from_s, until_s
    raise argparse.ArgumentTypeError(
        f"{text!r} is not a channel with rising times in seconds, such as Cz@20 or Cz@20-60"
    )

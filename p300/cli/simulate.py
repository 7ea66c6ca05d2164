"""`oddball simulate`: a simulated subject does a whole protocol."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from p300.errors import InputError, about
from p300.simulation.lapses import add_lapse_option

if TYPE_CHECKING:
    from p300.media.store import Store
    from p300.protocols.schema import Protocol


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = subparsers.add_parser(
        "simulate",
        help="write the runs of a simulated subject",
        description="A simulated subject does a whole protocol, faster than real time.",
    )
    parser.add_argument(
        "--protocol", required=True, metavar="NAME", help="a preset's name, or a JSON file"
    )
    parser.add_argument(
        "--out", required=True, type=Path, metavar="DIR", help="a folder with no runs in it"
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="picks the subject (default: 0)"
    )
    add_lapse_option(parser)
    parser.set_defaults(run=simulate)


def simulate(args: argparse.Namespace) -> None:
    from p300.simulation.folder import write_simulation

    if args.seed < 0:
        raise InputError(f"--seed must be 0 or more, not {args.seed}")
    protocol, _ = find_protocol_and_files(args.protocol)
    rows = write_simulation(protocol, args.out, seed=args.seed, lapses=args.look_away)
    print(f"Wrote {len(rows)} simulated runs of {protocol.name} (seed {args.seed}) to {args.out}")


def find_protocol(name: str, *, has_run: bool = False) -> "Protocol":
    """A preset or a file. One that `has_run` is read as a stored protocol is, with fewer checks."""
    from p300.protocols.presets import load_preset, preset_names
    from p300.protocols.schema import parse_protocol, read_protocol
    from p300.recordings.text import read_text

    path = Path(name)
    if name in preset_names() or not (path.is_file() or path.suffix.lower() == ".json"):
        return load_preset(name)
    with about(path):
        return (parse_protocol if has_run else read_protocol)(read_text(path).content)


def find_protocol_and_files(name: str) -> tuple["Protocol", "Store"]:
    """A protocol whose pictures and sounds are checked, and the folder beside it that has them."""
    from p300.media.pinning import pinned_from
    from p300.media.store import FolderStore

    protocol, store = find_protocol(name), FolderStore(Path(name).parent)
    with about(name):
        return pinned_from(protocol, store), store

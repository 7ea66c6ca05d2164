"""A protocol that describes existing recordings, so that a station can replay them."""

import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import Any

from p300.errors import InputError
from p300.methods import DEFAULT_METHOD
from p300.protocols.schema import Protocol, parse_protocol
from p300.recordings.run import Run, join_symbols


def protocol_for_recordings(name: str, runs: Sequence[Run]) -> Protocol:
    """The first half of the runs calibrate, and the rest are spelled with every flash."""
    if len(runs) < 2:
        raise InputError(f"{name}: two runs are needed, one to calibrate on and one to spell")
    symbols = {symbol for run in runs for flash in run.flashes for symbol in flash.lit}
    symbols |= {target for run in runs for target in run.targets.values() if target is not None}
    return describing_protocol(
        runs,
        name=re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60] or "recorded",
        title=f"Replay of {name}",
        paradigms={"recorded": {"kind": "recorded", "names": _reading_order(symbols)}},
        stages=[
            describing_stage(run, number, calibrates=number <= len(runs) // 2)
            for number, run in enumerate(runs, 1)
        ],
    )


def describing_protocol(runs: Sequence[Run], **fields: Any) -> Protocol:
    """These fields, with the runs' own signal and timing, and the default method."""
    first = runs[0].recording
    measured = {
        "signal": {"channels": first.channels, "rate_hz": first.rate_hz},
        "timing": measured_timing(runs),
        "method": {"name": DEFAULT_METHOD},
    }
    return parse_protocol(measured | fields)


def measured_timing(runs: Sequence[Run]) -> dict[str, float]:
    """The fields of a `Timing`, from the typical flash and pause of these runs."""
    pairs = [
        pair
        for run in runs
        for pair in pairwise(sorted(run.flashes, key=lambda flash: flash.onset_s))
    ]
    within = [b.onset_s - a.onset_s for a, b in pairs if a.selection == b.selection]
    between = [b.onset_s - a.onset_s for a, b in pairs if a.selection != b.selection]
    interval_s = min(max(median(within or [0.2]), 0.02), 10)
    on_s = median([a.duration_s for a, _ in pairs if a.duration_s] or [interval_s / 2])
    on_s = min(max(on_s, 0.01), interval_s)
    pause_s = min(max(median(between or [0]) - interval_s, 0), 600)
    return {
        "on_s": on_s,
        "off_s": interval_s - on_s,
        "before_s": pause_s / 2,
        "after_s": pause_s / 2,
    }


def _reading_order(symbols: set[str]) -> list[str]:
    return sorted(symbols, key=lambda symbol: (not symbol.isalpha(), symbol))


def describing_stage(run: Run, number: int, *, calibrates: bool) -> dict[str, Any]:
    if not run.flashes:
        raise InputError(f"{run.name}: it has no flashes")
    known = [target for target in run.targets.values() if target is not None]
    if calibrates and not known:
        raise InputError(f"{run.name}: it has no targets, so it can't calibrate")
    stage = {
        "name": f"run {number}",
        "paradigm": "recorded",
        "cycles": min(max(flash.cycle for flash in run.flashes), 1000),
    }
    if not known:
        return stage | {"kind": "free-spelling", "length": len(run.targets)}
    kind = "calibration" if calibrates else "copy-spelling"
    return stage | {"kind": kind, "texts": [join_symbols(known)]}

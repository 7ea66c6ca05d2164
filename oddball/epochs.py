"""Runs as one `mne.Epochs`, on the channels and at the rate that they share."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
import pandas as pd

from oddball.cutting import Grid, RunCutter
from oddball.frames import TEXT, factor_columns
from oddball.options import Cutting
from p300.arrays import Ints
from p300.errors import InputError, about
from p300.recordings.choosing import UNLIKE_EPOCHS
from p300.recordings.files import SIMULATED
from p300.recordings.run import Run
from p300.signal.epochs import onset_samples
from p300.signal.montage import is_eye_channel
from p300.signal.sites import standard_name

logger = logging.getLogger("oddball")

EVENT_CODES = {"non-target": 1, "target": 2, "unknown": 3, "novel": 4}  # As in an export.


@dataclass(frozen=True, eq=False)
class Source:
    """A run, with its name in the metadata.

    facts, levels: more columns of the metadata; `levels` has those of the study's own factors.
    """

    run: Run
    label: str
    simulated: bool
    facts: Mapping[str, object] = field(default_factory=dict)
    levels: Mapping[str, object] = field(default_factory=dict)


def epochs_of(sources: Sequence[Source], cutting: Cutting) -> mne.Epochs:
    """What is odd about a run, or is left out, is logged as a warning."""
    for source in sources:
        for warning in source.run.warnings if source.run.flashes else ():
            logger.warning("%s", warning)
        if not source.run.flashes:
            logger.warning("%s has no flashes", source.run.name)
    if not (sources := [source for source in sources if source.run.flashes]):
        raise InputError("There are no epochs: no run has a flash.")
    runs = [source.run for source in sources]
    if followed := [run.name for run in runs if run.followed_response]:
        logger.warning("%s: %s", ", ".join(followed), UNLIKE_EPOCHS)
    names, rows = _shared_channels(runs, cutting.picks)
    rates_hz = sorted({run.recording.rate_hz for run in runs})
    grid = Grid.of(rates_hz, cutting)
    if len(rates_hz) > 1 and cutting.resample_hz is None:
        listed = ", ".join(f"{rate_hz:g}" for rate_hz in rates_hz)
        logger.warning("The runs have rates of %s Hz, and are resampled to the lowest.", listed)
    cutting.check_size(sum(len(run.flashes) for run in runs), len(names), grid.rate_hz)
    cutters = []
    for run, own in zip(runs, rows, strict=True):
        with about(run.name):
            cutters.append(RunCutter(run, own, grid, cutting))
    reasons = np.concatenate([cutter.reasons for cutter in cutters])
    kept = np.flatnonzero(reasons == "")
    _say_left_out(runs, cutters, names)
    volts, start = np.empty((len(kept), len(names), len(grid.times_s))), 0
    for cutter in cutters:
        cutter.fill(volts[start : start + len(cutter.kept)])
        start += len(cutter.kept)
    events = _events(runs, cutters, grid.rate_hz)[kept]
    epochs = mne.EpochsArray(
        volts,
        _info(names, grid, cutters, simulated=any(source.simulated for source in sources)),
        events,
        tmin=grid.times_s[0],
        event_id={name: n for name, n in EVENT_CODES.items() if n <= 2 or n in events[:, 2]},
        baseline=cutting.baseline_s and tuple(np.clip(cutting.baseline_s, *grid.times_s[[0, -1]])),
        metadata=_metadata(sources, cutters).iloc[kept],
        selection=kept,
        drop_log=tuple((reason,) if reason else () for reason in reasons),
        on_missing="ignore",
        verbose="error",
    )
    # `Epochs` cuts only from one `Raw`, and adds nothing else to the base that both classes share.
    epochs.__class__ = mne.Epochs
    return epochs


def _shared_channels(
    runs: Sequence[Run], picks: Sequence[str] | None
) -> tuple[list[str], list[list[int]]]:
    """The channels' names as the first run has them, and their rows in each run."""
    found = [_rows_by_key(run.recording.channels) for run in runs]
    keys = [_key(name) for name in picks] if picks else list(found[0])
    for run, own in zip(runs, found, strict=True):
        has = f"its channels are {', '.join(run.recording.channels)}"
        if missing := [name for name in picks or () if _key(name) not in own]:
            raise InputError(f"{run.name}: it lacks {', '.join(missing)}; {has}")
        if not (keys := [key for key in dict.fromkeys(keys) if key in own]):
            raise InputError(f"{run.name}: it shares no channel with the runs before it; {has}")
    lost = {
        key: run.recording.channels[row]
        for run, own in zip(runs, found, strict=True)
        for key, row in own.items()
        if key not in keys
    }
    if lost and not picks:
        logger.warning("Left out, since not every run has them: %s.", ", ".join(lost.values()))
    rows = [[own[key] for key in keys] for own in found]
    return [runs[0].recording.channels[row] for row in rows[0]], rows


def _key(name: str) -> str:
    return standard_name(name).casefold().removeprefix("eeg ")


def _rows_by_key(channels: Sequence[str]) -> dict[str, int]:
    """`CZ` and `EEG Cz` are one electrode, but a run that has both keeps both."""
    rows: dict[str, int] = {}
    for row, name in enumerate(channels):
        rows[f"\0{name}" if _key(name) in rows else _key(name)] = row
    return rows


def _say_left_out(runs: Sequence[Run], cutters: Sequence[RunCutter], names: list[str]) -> None:
    said = []
    for run, cutter in zip(runs, cutters, strict=True):
        if counts := Counter(filter(None, cutter.reasons)):
            causes = ", ".join(f"{reason}: {count}" for reason, count in counts.items())
            share = f"{counts.total()} of {len(run.flashes)} flashes"
            said.append(f"{run.name}: {share} give no epoch ({causes})")
        for place in sorted(cutter.bad):
            said.append(f"{run.name}: {names[place]} is faulty, and is marked as bad")
    if not any(len(cutter.kept) for cutter in cutters):
        is_unknown = any("unknown target" in cutter.reasons for cutter in cutters)
        hint = " keep_unknown=True keeps flashes whose target is unknown." * is_unknown
        raise InputError(f"There are no epochs. {'; '.join(said[:5])}.{hint}")
    for line in said:
        logger.warning("%s", line)


def _events(runs: Sequence[Run], cutters: Sequence[RunCutter], rate_hz: float) -> Ints:
    """Samples count through the runs, laid end to end."""
    starts_s = np.cumsum([0, *(run.recording.duration_s for run in runs[:-1])])
    onsets_s = [start_s + one.onsets_s for start_s, one in zip(starts_s, cutters, strict=True)]
    samples = onset_samples(np.concatenate(onsets_s), rate_hz)
    # MNE refuses two events on one sample, so the second is listed a sample after its own.
    places = np.arange(len(samples))
    samples = np.maximum.accumulate(samples - places) + places
    codes = [EVENT_CODES[name] for cutter in cutters for name in cutter.names]
    return np.column_stack([samples, np.zeros_like(samples), codes])


def _info(names: list[str], grid: Grid, cutters: Sequence[RunCutter], *, simulated: bool) -> Any:
    kinds = ["eog" if is_eye_channel(name) else "eeg" for name in names]
    info = mne.create_info(names, grid.rate_hz, kinds, verbose="error")
    info["bads"] = [names[place] for place in sorted(set().union(*(one.bad for one in cutters)))]
    info["description"] = SIMULATED if simulated else None
    with info._unlock():  # MNE has no public way to state a filter that it did not apply.
        info["highpass"] = grid.band_hz[0] or 0.0
        info["lowpass"] = grid.band_hz[1] or grid.rate_hz / 2
    caps = mne.channels.get_builtin_montages()
    system = "colin27_1005" if "colin27_1005" in caps else "standard_1005"  # MNE renamed it.
    cap = mne.channels.make_standard_montage(system).get_positions()
    sites = {site.casefold(): xyz for site, xyz in cap["ch_pos"].items()}
    if sum(name.upper() in ("A1", "A2", "A3", "A4") for name in names) > 2:
        sites = {}  # BioSemi numbers its electrodes by letter, and its C3 is not the site C3.
    if placed := {name: sites[_key(name)] for name in names if _key(name) in sites}:
        montage = mne.channels.make_dig_montage(**cap | {"ch_pos": placed})
        info.set_montage(montage, on_missing="ignore", verbose="error")
    return info


def _metadata(sources: Sequence[Source], cutters: Sequence[RunCutter]) -> pd.DataFrame:
    rows: list[dict[str, object]] = []
    selections: dict[tuple[int, int], int] = {}
    for index, (source, cutter) in enumerate(zip(sources, cutters, strict=True)):
        names: dict[str, str] = {}
        for row in cutter.order.tolist():
            flash = source.run.flashes[row]
            own = {
                "run": source.label,
                "selection": flash.selection,
                "lit": " ".join(flash.lit),
                "target": source.run.targets[flash.selection],
                "step": flash.step,
                "cycle": flash.cycle,
                "onset_s": flash.onset_s,
                "flash": row,
                "selection_id": selections.setdefault((index, flash.selection), len(selections)),
                "role": flash.role,
                "response_s": flash.response_s,
                "chosen_by": flash.chosen_by,
                "simulated": source.simulated,
                **source.facts,
            }
            names = names or factor_columns(source.levels, own)
            rows.append(own | {name: source.levels[key] for key, name in names.items()})
    return pd.DataFrame(rows).astype(
        {"target": TEXT, "role": TEXT, "chosen_by": TEXT, "response_s": float}
    )

"""Finding the channels of a recording that carry no EEG, half a second at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from p300.arrays import Bools, Floats
from p300.recordings.run import Recording, Run
from p300.signal.bridging import bridge_windows, bridged, is_present, may_bridge
from p300.signal.montage import is_eye_channel

WINDOW_S = 0.5
MAX_WINDOWS = 1200  # Of a longer run, this many are looked at, evenly spread.
SPACING_S = 0.02
RESPONSE_S = 0.3  # A flash counts for the window in which its response falls.

RAIL_UV = 100_000.0  # An amplifier at its limit reads a large constant; a loose lead reads zero.
RAIL_SHARE = 0.25  # Of a window's samples, at the channel's very highest or lowest value.
FLAT_UV = 0.5  # Peak to peak, as are all spans here.
WILD_UV = 300.0
WILD_RATIO = 10.0
DEAD_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Survey:
    """The windows of a recording in which some channel moves.

    n_bridged: how many of the recording's samples were filled in, on one channel or more.
    lossy: shape (n_channels,), whether it lacked samples that others had, bridged or not.
    spaced_uv: shape (n_channels, n_windows, n_kept), a sample every `SPACING_S`, zero if missing.
    levels_uv (the means), spans_uv, and each mask in faults: shape (n_channels, n_windows).
    """

    channels: tuple[str, ...]
    rate_hz: float
    starts_s: Floats
    spaced_uv: Floats
    levels_uv: Floats
    spans_uv: Floats
    faults: dict[str, Bools]
    dead: dict[str, str]
    n_bridged: int
    lossy: Bools

    @classmethod
    def of_run(cls, run: Run) -> Self:
        """Only while there were flashes: amplifiers settle before, and subjects move between."""
        return cls.of(run.recording, [flash.onset_s for flash in run.flashes])

    @classmethod
    def of(cls, recording: Recording, onsets_s: Sequence[float] = ()) -> Self:
        starts_s, windows = _windows(recording, onsets_s)
        absent = lost = ~is_present(windows)
        n_bridged = 0
        if may_bridge(recording):
            starts = np.rint(starts_s * recording.rate_hz).astype(np.int64)
            n_bridged = bridge_windows(recording, windows, starts)
            lost = ~is_present(windows)
        # A gap in every channel is no channel's fault, and is counted by the epoch.
        whole = ~np.asarray(lost.all(axis=0)).any(axis=1)
        whole |= not whole.any()
        windows[lost] = 0
        n_lost = lost.sum(axis=2)[:, whole]
        missing = n_lost > 0
        spans = np.subtract(windows.max(axis=2), windows.min(axis=2), dtype=np.float64)[:, whole]
        spans[missing] = 0
        moving = np.asarray(spans.any(axis=0))
        moving |= not moving.any()
        kept = np.flatnonzero(whole)[moving]
        windows, spans, missing = windows[:, kept], spans[:, moving], missing[:, moving]
        faults = _faults(recording.channels, windows, spans, missing)
        if absent is not lost:
            n_lost = (lost | absent & ~absent.all(axis=0)).sum(axis=2)[:, whole]
        # A channel's own missing samples count by the sample, whether they are bridged or not.
        shares = {state: mask.mean(axis=1) for state, mask in faults.items()}
        shares["missing"] = n_lost[:, moving].sum(axis=1) / windows[0].size
        dead = {
            name: max(shares, key=lambda state: shares[state][row])
            for row, name in enumerate(recording.channels)
            if sum(share[row] for share in shares.values()) > DEAD_SHARE
        }
        # The windows themselves are not kept: those of a session can outweigh its runs.
        spacing = max(1, round(SPACING_S * recording.rate_hz))
        spaced = windows[:, :, ::spacing].astype(np.float64)
        levels = windows.mean(axis=2, dtype=np.float64)
        channels, rate_hz = recording.channels, recording.rate_hz
        lossy = shares["missing"] > 0
        return cls(
            channels, rate_hz, starts_s[kept], spaced, levels, spans, faults, dead, n_bridged, lossy
        )

    def windows_in(self, recording: Recording) -> Floats:
        """Shape (n_channels, n_windows, n_samples), zero where a sample is missing."""
        starts = np.rint(self.starts_s * self.rate_hz).astype(np.int64)
        whole = _whole_windows(bridged(recording).samples_uv, recording.rate_hz)
        windows = whole[:, starts // whole.shape[2]].astype(np.float64)
        return np.where(is_present(windows), windows, 0.0)

    @property
    def sound(self) -> Bools:
        """Shape (n_channels, n_windows)."""
        return np.asarray(~np.any(list(self.faults.values()), axis=0))


def dead_channels(recording: Recording) -> dict[str, str]:
    """Each channel that is "flat", "railed", "missing" or "wild" too often to train on."""
    return Survey.of(recording).dead


def _whole_windows(samples: Floats, rate_hz: float) -> Floats:
    if not samples.shape[1]:
        samples = np.full((len(samples), 1), np.nan)
    length = min(max(4, round(WINDOW_S * rate_hz)), samples.shape[1])
    count = samples.shape[1] // length
    return samples[:, : count * length].reshape(len(samples), count, length)


def _windows(recording: Recording, onsets_s: Sequence[float]) -> tuple[Floats, Floats]:
    """The starts of the windows to look at, and a copy of their samples."""
    first = _whole_windows(recording.line(0)[None], recording.rate_hz)
    _, count, length = first.shape
    places = np.unique((np.array(onsets_s) + RESPONSE_S) * recording.rate_hz // length)
    places = places[(places >= 0) & (places < count)].astype(np.int64)
    if not len(places):
        places = np.arange(count)
    places = places[:: -(-len(places) // MAX_WINDOWS)]
    windows = np.empty((len(recording.channels), len(places), length), first.dtype)
    for own, line in zip(windows, recording.lines(), strict=True):
        own[:] = _whole_windows(line[None], recording.rate_hz)[0, places]
    return places * length / recording.rate_hz, windows


def _faults(
    channels: Sequence[str], windows: Floats, spans: Floats, missing: Bools
) -> dict[str, Bools]:
    """A window of a channel has at most one fault."""
    still = ~missing & (spans <= np.minimum(FLAT_UV, spans.max(axis=0) / 20))
    highest, lowest = (end(windows, axis=(1, 2), keepdims=True) for end in (np.max, np.min))
    at_end = ((windows == highest) | (windows == lowest)) & (windows != 0)
    clipped = (at_end.mean(axis=2) > RAIL_SHARE) & (highest > lowest)[:, 0]
    railed = ~missing & (clipped | still & (np.abs(windows[:, :, 0]) > RAIL_UV))
    working = ~(missing | still | railed)
    # Compared with the quieter channels, since most of a cap can come loose at once.
    ranked = np.sort(np.where(working, spans, np.inf), axis=0)
    quiet = ranked[working.sum(axis=0) // 5, np.arange(spans.shape[1])]
    wild = working & (spans > np.maximum(WILD_UV, WILD_RATIO * quiet))
    wild[[is_eye_channel(name) for name in channels]] = False
    return {"flat": still & ~railed, "railed": railed, "missing": missing, "wild": wild}

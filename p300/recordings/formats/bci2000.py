"""BCI2000 data files: after the header, each sample's channels and then its vector of states."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from p300.arrays import Floats, Ints
from p300.errors import InputError
from p300.recordings.formats.bci2000_header import Header, read_header
from p300.recordings.formats.bci2000_speller import speller_flashes
from p300.recordings.formats.bci2000_states import code_markers, stimuli_in, type_markers
from p300.recordings.formats.channels import named_source
from p300.recordings.formats.source import (
    TRUNCATED,
    Hints,
    Source,
    check_size,
    uv_per,
)
from p300.recordings.formats.torn import count_warnings

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(.*)")
_HZ_PER_UNIT = {"": 1.0, "hz": 1.0, "khz": 1e3}
_MAX_STATE_BITS = 32
_NO_SPELLER = "does not say which keys of one matrix each stimulus lit, so it gives markers only"


def read(path: Path, hints: Hints) -> Source:
    header = read_header(path)
    check_size(header.n_channels, 0)
    frame = np.dtype(
        [
            ("signal", header.sample_type, (header.n_channels,)),
            ("states", "u1", (header.state_bytes,)),
        ]
    )
    n_samples, torn = divmod(path.stat().st_size - header.n_bytes, frame.itemsize)
    if not n_samples:
        raise InputError(TRUNCATED)
    check_size(header.n_channels + header.state_bytes // 8, n_samples)
    frames = np.fromfile(path, frame, n_samples, offset=header.n_bytes)
    rate_hz = _rate_hz(header, hints)
    offsets, _ = _per_channel(header, "SourceChOffset")
    gains, units = _per_channel(header, "SourceChGain")
    if not all(uv_per(unit) for unit in units if unit) and not hints.unit:
        raise InputError("has a SourceChGain in a unit that is no voltage; give one with --unit")
    state = partial(_state, header, frames["states"])
    stimuli = stimuli_in(state, rate_hz)
    markers = code_markers(stimuli) + type_markers(stimuli)
    flashes = speller_flashes(header, stimuli, state)
    warnings = count_warnings(n_samples, 0, rate_hz, torn=torn > 0)
    source = named_source(
        "BCI2000",
        (frames["signal"].T - offsets[:, None]) * gains[:, None],
        rate_hz,
        hints,
        described=(header.values("ChannelNames"), [], units),
        markers=markers,
        warnings=warnings + [_NO_SPELLER] * (flashes is None and bool(stimuli)),
    )
    simulated = any(name in header.parameters for name in ("SineAmplitude", "NoiseAmplitude"))
    return replace(source, flashes=flashes or (), simulated=simulated)


def _rate_hz(header: Header, hints: Hints) -> float:
    match = _QUANTITY.fullmatch(header.value("SamplingRate"))
    stated_hz = float(match[1]) * _HZ_PER_UNIT.get(match[2].lower(), 0) if match else 0
    rate_hz = stated_hz if stated_hz > 0 else hints.rate_hz
    if rate_hz is None:
        raise InputError("does not state its sampling rate; give it with --rate")
    return rate_hz


def _per_channel(header: Header, name: str) -> tuple[Floats, list[str]]:
    """The numbers of a list such as `0.1muV 0.1muV`, and their units."""
    items = header.values(name)[: header.n_channels]
    matches = [match for item in items if (match := _QUANTITY.fullmatch(item))]
    if len(matches) < header.n_channels:
        raise InputError(f"lacks a number in {name} for each of its {header.n_channels} channels")
    return np.array([float(match[1]) for match in matches]), [match[2] for match in matches]


def _state(header: Header, vectors: Ints, name: str) -> Ints | None:
    """One state at every sample. Its bits run from low to high, across bytes."""
    if name not in header.states:
        return None
    start, length = header.states[name]
    if length > _MAX_STATE_BITS or start + length > 8 * header.state_bytes:
        raise InputError(f"has a state {name} that does not fit its state vector")
    covering = vectors[:, start // 8 : (start + length + 7) // 8].astype(np.int64)
    joined = covering @ (256 ** np.arange(covering.shape[1]))
    return (joined >> start % 8) & (2**length - 1)

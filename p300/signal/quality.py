"""Finding the channels of a recording that carry no EEG."""

import numpy as np

from p300.recordings.run import Recording

RAIL_UV = 100_000.0  # An amplifier at its limit reads a large constant; a loose lead reads zero.


def dead_channels(recording: Recording) -> dict[str, str]:
    """Name each channel that stands still for most of the recording, as "flat" or "railed"."""
    dead = {}
    lag = max(1, round(recording.rate_hz / 10))  # Coarse steps repeat from sample to sample.
    for name, samples in zip(recording.channels, recording.samples_uv, strict=True):
        spaced = samples[::lag]
        spaced = spaced[np.isfinite(spaced)]
        if len(spaced) < 2:
            dead[name] = "flat"
        elif np.mean(np.diff(spaced) == 0) > 0.8:
            dead[name] = "railed" if abs(np.median(spaced)) > RAIL_UV else "flat"
    return dead

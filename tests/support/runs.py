"""Small runs with a plain, strong response, for tests that are not about the simulator."""

from dataclasses import replace

import numpy as np

from p300.paradigms.row_column import RowColumn
from p300.recordings.run import Flash, Recording, Run

CHANNELS = ("Fz", "Cz", "Pz", "Oz")
RATE_HZ = 128.0


def make_run(text="CAB", *, seed=0, cycles=4, response_uv=6.0, channels=CHANNELS, rate_hz=RATE_HZ):
    """White noise with a bump 300 ms after each flash of a 3×3 matrix that lights the target."""
    rng = np.random.default_rng(seed)
    paradigm = RowColumn(rows=("ABC", "DEF", "GHI"))
    flashes = []
    onset_s = 1.0
    for selection, target in enumerate(text, 1):
        order = paradigm.cycles(1, paradigm.symbols, rng)
        for cycle in range(1, cycles + 1):
            for lit in next(order):
                flashes.append(Flash(onset_s, 0.125, selection, lit, target, 1, cycle))
                onset_s += 0.25
        onset_s += 2.0
    samples = rng.normal(0, 10, (len(channels), round(onset_s * rate_hz)))
    times_s = np.arange(samples.shape[1]) / rate_hz
    for flash in flashes:
        if flash.target in flash.lit:
            samples += response_uv * np.exp(-(((times_s - flash.onset_s - 0.3) / 0.07) ** 2))
    recording = Recording(samples.astype(np.float32), rate_hz, tuple(channels))
    return Run(f"{text}-{seed}", recording, tuple(flashes))


def with_samples(run, samples_uv, channels=None):
    recording = replace(
        run.recording, samples_uv=samples_uv, channels=channels or run.recording.channels
    )
    return replace(run, recording=recording)


def without_targets(run, selections=None):
    flashes = tuple(
        replace(flash, target=None)
        if selections is None or flash.selection in selections
        else flash
        for flash in run.flashes
    )
    return replace(run, flashes=flashes)


def spelled(decoded):
    return "".join(decision.symbol or "?" for decision in decoded.decisions)

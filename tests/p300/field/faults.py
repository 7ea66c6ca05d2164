"""Ways to spoil a run in memory, each with what its warning must say."""

from dataclasses import dataclass

import numpy as np

from tests.support.runs import with_samples


@dataclass(frozen=True)
class Signal:
    """A copy of a run's samples, to be spoiled in place."""

    uv: np.ndarray
    times_s: np.ndarray

    @property
    def late(self):
        return self.times_s > 0.4 * self.times_s[-1]

    @property
    def toggle(self):
        return np.sign(np.sin(2 * np.pi * 3.1 * self.times_s))


def flat(signal):
    signal.uv[: len(signal.uv) // 2] = 0


def railed(signal):
    signal.uv[: len(signal.uv) * 3 // 4] = -187_500


def railed_at_times(signal):
    signal.uv[1, signal.times_s % 10 > 6] = 3200


def toggling(signal):
    signal.uv[1] = 187_500 * signal.toggle


def mostly_toggling(signal):
    signal.uv[: len(signal.uv) * 3 // 4] = 187_500 * signal.toggle


def bridged(signal):
    signal.uv[1] = signal.uv[0]


def dies_flat(signal):
    signal.uv[1, signal.late] = 0


def dies_missing(signal):
    signal.uv[1, signal.late] = np.nan


def dies_wild(signal):
    signal.uv[1, signal.late] += np.random.default_rng(0).normal(0, 2000, signal.late.sum())


def absent(signal):
    signal.uv[1] = np.nan


def overflowing(signal):
    signal.uv[1, 1000::700] = 1e300
    signal.uv[1, 1350::700] = np.inf


def average_reference(signal):
    signal.uv[:] -= signal.uv.mean(axis=0)


def gaps(signal):
    signal.uv[:, signal.times_s % 9 > 8.8] = np.nan


def frozen(signal):
    signal.uv[:, signal.times_s % 20 > 17.5] = 0


def drift(signal):
    signal.uv[1] += 200 * signal.times_s


def steps(signal):
    signal.uv[:] += 2000 * ((signal.times_s + 0.2) // 13 % 2)


def blinks(signal):
    blink = 400 * np.exp(-(((signal.times_s % 3.3 - 1) / 0.08) ** 2))
    signal.uv[:] += 0.5 ** np.arange(len(signal.uv))[:, None] * blink


# Every recording used here begins with the channels Fz and Cz.
WARNINGS = {
    flat: "channel Cz is flat",
    railed: "channel Cz is railed",
    railed_at_times: "channel Cz is railed",
    toggling: "channel Cz is railed",
    mostly_toggling: "channel Cz is railed",
    bridged: "channels Fz and Cz are bridged",
    dies_flat: "channel Cz is flat",
    dies_missing: "channel Cz is missing",
    dies_wild: "channel Cz is wild",
    absent: "channel Cz is missing",
    overflowing: "channel Cz is missing",
    average_reference: "average reference",
    gaps: "crosses a gap",
    frozen: "every channel is flat or railed",
    drift: "strong drift on Cz",
    steps: "steps or jumps on every channel",
    blinks: "Fz",
}


def spoiled(run, fault):
    recording = run.recording
    times_s = np.arange(recording.n_samples) / recording.rate_hz
    signal = Signal(recording.samples_uv.astype(np.float64), times_s)
    fault(signal)
    return with_samples(run, signal.uv)


def reversed_channels(run, *, renamed):
    """renamed: the names move with their signals."""
    channels = run.recording.channels
    return with_samples(run, run.recording.samples_uv[::-1], channels[:: -1 if renamed else 1])

"""Made-up plain oddballs, and signal files that carry markers."""

import mne
import numpy as np

from p300.recordings.plain import NON_TARGET, TARGET, plain_flash
from p300.recordings.run import Recording, Run
from tests.support.runs import CHANNELS, RATE_HZ


def make_oddball(*, seed=0, n_flashes=150, response_uv=8.0):
    """White noise with a bump 300 ms after the targets, which are a fifth of the flashes."""
    rng = np.random.default_rng(seed)
    kinds = rng.permutation([NON_TARGET if n % 5 else TARGET for n in range(n_flashes)]).tolist()
    flashes = tuple(plain_flash(1 + n / 2, None, kind) for n, kind in enumerate(kinds))
    samples = rng.normal(0, 10, (len(CHANNELS), round((3 + n_flashes / 2) * RATE_HZ)))
    times_s = np.arange(samples.shape[1]) / RATE_HZ
    for flash in flashes:
        if flash.lit == (TARGET,):
            samples += response_uv * np.exp(-(((times_s - flash.onset_s - 0.3) / 0.07) ** 2))
    return Run(f"oddball-{seed}", Recording(samples, RATE_HZ, CHANNELS), flashes)


def write_marked(path, recording, markers=()):
    """A FIF file with no table. markers: pairs of an onset and a code."""
    info = mne.create_info(list(recording.channels), recording.rate_hz, "eeg")
    raw = mne.io.RawArray(recording.samples_uv * 1e-6, info, verbose="error")
    if markers:
        onsets_s, codes = zip(*markers, strict=True)
        raw.set_annotations(mne.Annotations(onsets_s, 0, codes))
    raw.save(path, verbose="error")
    return path


def write_oddball(path, run):
    """Its targets are marked 2, and the other flashes 1."""
    codes = [(flash.onset_s, "2" if flash.lit == (TARGET,) else "1") for flash in run.flashes]
    return write_marked(path, run.recording, codes)

"""Recordings that are well formed, but cannot train a model: every flash lights the target."""

import numpy as np

from p300.recordings.files import write_run
from p300.recordings.run import Flash, Recording, Run


def write_noise_runs(folder, *names, channels=("Cz", "Pz")):
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(0)
    flashes = tuple(Flash(1 + n / 4, 0.1, 1 + n // 2, ("A", "B"), "A") for n in range(4))
    for name in names:
        recording = Recording(rng.normal(0, 10, (len(channels), 4 * 128)), 128.0, channels)
        write_run(Run(name, recording, flashes), folder / f"{name}_eeg.fif")

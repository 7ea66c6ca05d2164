"""Write a recording as a FIF file. `p300.recordings.formats` reads it and all the others."""

import re
from pathlib import Path

import numpy as np

from p300.recordings.formats.through_mne import UV_PER_VOLT, quiet_mne
from p300.recordings.run import Recording

_EYE_CHANNEL = re.compile("EOG", re.IGNORECASE)


def write_signal(recording: Recording, path: Path, *, description: str) -> None:
    """Write a FIF file, in volts as the format requires. Lost samples stay NaN."""
    with quiet_mne():
        import mne

        kinds = ["eog" if _EYE_CHANNEL.search(name) else "eeg" for name in recording.channels]
        info = mne.create_info(list(recording.channels), recording.rate_hz, kinds)
        info["description"] = description or None
        volts = np.asarray(recording.samples_uv, dtype=np.float64) / UV_PER_VOLT
        mne.io.RawArray(volts, info, verbose="error").save(path, verbose="error")

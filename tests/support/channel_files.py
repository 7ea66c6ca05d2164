"""The same named channels in each format, with no types, as a converter would write them."""

import edfio
import mne
import numpy as np
from scipy.io import savemat

from tests.support.eeg_files import write_xdf, xdf_stream
from tests.support.runs import RATE_HZ


def fif(stem, channels, kinds="eeg", bads=()):
    info = mne.create_info(list(channels), RATE_HZ, kinds)
    info["bads"] = list(bads)
    raw = mne.io.RawArray(_rows(channels) * 1e-6, info, verbose="error")
    raw.save(stem.with_suffix(".fif"), verbose="error")
    return stem.with_suffix(".fif")


def edf(stem, channels):
    signals = [
        edfio.EdfSignal(row, RATE_HZ, label=name, physical_dimension="uV")
        for name, row in zip(channels, _rows(channels), strict=True)
    ]
    edfio.Edf(signals).write(stem.with_suffix(".edf"))
    return stem.with_suffix(".edf")


def brainvision(stem, channels):
    listed = "".join(f"Ch{n}={name},,1,µV\n" for n, name in enumerate(channels, 1))
    stem.with_suffix(".vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        f"DataFile={stem.name}.eeg\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        f"NumberOfChannels={len(channels)}\nSamplingInterval={1e6 / RATE_HZ}\n"
        f"[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n{listed}",
        "utf-8",
    )
    _rows(channels).T.astype("<f4").tofile(stem.with_suffix(".eeg"))
    return stem.with_suffix(".vhdr")


def eeglab(stem, channels):
    rows = _rows(channels)
    labels = np.array([(name,) for name in channels], dtype=[("labels", "O")])
    fields = {"nbchan": len(rows), "pnts": rows.shape[1], "srate": RATE_HZ, "chanlocs": labels}
    savemat(stem.with_suffix(".set"), {"EEG": fields | {"data": rows}})
    return stem.with_suffix(".set")


def xdf(stem, channels):
    rows = _rows(channels).T
    described = [(name, "", "") for name in channels]
    times_s = np.arange(len(rows)) / RATE_HZ
    stream = xdf_stream(1, "Amp", "EEG", RATE_HZ, times_s, rows, channels=described)
    return write_xdf(stem.with_suffix(".xdf"), stream)


def table(stem, channels):
    rows = _rows(channels).T
    timed = np.column_stack([1.7e9 + np.arange(len(rows)) / RATE_HZ, rows])
    header = ",".join(["timestamps", *channels])
    np.savetxt(stem.with_suffix(".csv"), timed, "%.4f", ",", header=header, comments="")
    return stem.with_suffix(".csv")


def matlab(stem, channels):
    names = np.array(list(channels), dtype=object)
    savemat(stem.with_suffix(".mat"), {"data": _rows(channels).T, "fs": RATE_HZ, "channels": names})
    return stem.with_suffix(".mat")


def _rows(channels):
    return np.array(list(channels.values()), dtype=float)


WRITERS = (fif, edf, brainvision, eeglab, xdf, table, matlab)

"""Grand averages as an analyst would make them with MNE alone. Each argument is a subject's folder.

It reads, filters, cuts and averages. It rejects nothing, tests nothing, draws nothing and saves
nothing.
"""

import csv
import sys
from pathlib import Path

import mne

EVENTS = {"non-target": 1, "target": 2}


def epochs_of(path: Path) -> mne.Epochs:
    raw = mne.io.read_raw_fif(path, preload=True).filter(0.1, 30)
    with Path(str(path).replace("_eeg.fif", "_events.tsv")).open(encoding="utf-8") as table:
        events = [
            (
                raw.first_samp + round(float(row["onset"]) * raw.info["sfreq"]),
                0,
                1 + (row["target"] in row["lit"].split()),
            )
            for row in csv.DictReader(table, delimiter="\t")
        ]
    return mne.Epochs(raw, events, EVENTS, tmin=-0.1, tmax=0.8, baseline=(None, 0), preload=True)


def grand_averages(folders: list[Path]) -> dict[str, mne.Evoked]:
    subjects: dict[str, list[mne.Evoked]] = {name: [] for name in EVENTS}
    for folder in folders:
        runs = [epochs_of(path) for path in sorted(folder.glob("*_eeg.fif"))]
        for name, averages in subjects.items():
            averages.append(mne.combine_evoked([run[name].average() for run in runs], "nave"))
    return {name: mne.grand_average(averages) for name, averages in subjects.items()}


if __name__ == "__main__":
    mne.set_log_level("error")
    grand_averages([Path(folder) for folder in sys.argv[1:]])

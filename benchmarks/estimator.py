"""`oddball.Decoder` on cut epochs, beside `oddball decode` and xDAWN on the same epochs."""

from statistics import fmean

import numpy as np

from benchmarks.recordings import credit, recorded_subjects
from benchmarks.splits import Split, both_halves
from benchmarks.tables import Table
from oddball import Decoder
from oddball.epochs import Source, epochs_of
from oddball.options import Cutting
from oddball.xdawn import classifier
from p300.decoding.replay import decode_runs
from p300.methods import DEFAULT_METHOD
from p300.methods.spec import MethodSpec
from p300.models.dataset import flash_labels
from p300.models.training import train
from p300.statistics.auc import flash_auc
from p300.stopping.fixed import Fixed

# xDAWN gets the band and the window that the peer has.
_FOR_XDAWN = Cutting(band_hz=(1, 24), window_s=(0, 0.8), baseline_s=None, resample_hz=64)


def measure() -> list[Table]:
    rows = {
        name: np.mean([_aucs(split) for split in both_halves(runs)], axis=0).tolist()
        for name, runs in recorded_subjects()
    }
    means = [fmean(column) for column in zip(*rows.values(), strict=True)]
    return [
        Table(
            "Single-flash AUC",
            ["subject", "oddball decode", "Decoder", "xDAWN"],
            [[name, *aucs] for name, aucs in (rows | {"mean": means}).items()],
            notes=["Trained on one half of the selections and tested on the other, both ways."],
        ).with_note(credit(rows))
    ]


def _aucs(split: Split) -> list[float]:
    model = train(split[0], MethodSpec(name=DEFAULT_METHOD)).model
    scores = [np.asarray(run.flash_scores) for run in decode_runs(split[1], model, Fixed())]
    labels = np.concatenate([flash_labels(run) for run in split[1]])
    aucs = [flash_auc(np.concatenate(scores), labels)]
    for estimator, cutting in ((Decoder(), Cutting()), (classifier(), _FOR_XDAWN)):
        seen, unseen = (
            epochs_of([Source(run, run.name, simulated=False) for run in runs], cutting)
            for runs in split
        )
        estimator.fit(seen.get_data("eeg", units="uV"), seen.events[:, 2])
        held_out = estimator.decision_function(unseen.get_data("eeg", units="uV"))
        aucs.append(flash_auc(held_out, unseen.events[:, 2] - 1))
    return [auc or 0.0 for auc in aucs]

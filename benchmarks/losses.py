"""What lost samples cost, with and without bridging: made-up losses in real recordings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from benchmarks.recordings import credit, recorded_subjects
from benchmarks.splits import both_halves
from benchmarks.tables import Cell, Table
from p300.methods.spec import MethodSpec
from p300.models.dataset import UNKNOWN, build_dataset
from p300.models.model import Model
from p300.models.training import train
from p300.recordings.run import BRIDGED_S, Run
from p300.statistics.auc import flash_auc

METHOD = MethodSpec(name="adaptive")
SHARES = (0.001, 0.02)
MUSE_PACKET_S = 12 / 256
LENGTHS_S = (0.025, 0.05, 0.1, 0.2)
EVERY_S = 1.0


@dataclass(frozen=True)
class Loss:
    """share: of all samples. A loss takes `n_samples`, or `length_s` if that is more."""

    share: float
    n_samples: int = 1
    length_s: float = 0.0
    half_of_channels: bool = False

    def applied(self, run: Run, rng: np.random.Generator, bridged_s: float) -> Run:
        """Packets are lost at random, so two in a row make one longer loss."""
        recording = run.recording
        size = max(self.n_samples, int(self.length_s * recording.rate_hz))
        n_packets = recording.n_samples // size
        exact = self.share * n_packets
        packets = rng.choice(n_packets, int(exact + rng.random()), replace=False)
        if self.length_s > MUSE_PACKET_S:  # Keep these apart, to measure one length at a time.
            packets = np.setdiff1d(packets, packets + 1)
        samples_uv = recording.samples_uv.copy()
        rows = slice(len(samples_uv) // 2 if self.half_of_channels else 0, None)
        samples_uv[rows, (size * packets[:, None] + np.arange(size)).ravel()] = np.nan
        return replace(
            run, recording=replace(recording, samples_uv=samples_uv, bridged_s=bridged_s)
        )


KINDS = {
    "single samples": Loss(0),
    "pairs": Loss(0, n_samples=2),
    "packets of 47 ms": Loss(0, length_s=MUSE_PACKET_S),
    "single samples, half the channels": Loss(0, half_of_channels=True),
}
Case = tuple[Loss, float]  # With the longest loss that is bridged.
Outcome = tuple[float, float]  # The share of epochs kept, and the change in AUC.


def measure() -> list[Table]:
    kinds = {
        f"{share:.1%}, {name}": replace(loss, share=share)
        for share in SHARES
        for name, loss in KINDS.items()
    }
    lengths = {f"{1000 * s:g} ms": Loss(s / EVERY_S, length_s=s) for s in LENGTHS_S}
    cases = [(loss, limit_s) for loss in kinds.values() for limit_s in (BRIDGED_S, 0.0)]
    cases += [(loss, max(LENGTHS_S)) for loss in lengths.values()]
    subjects = {name: outcomes(runs, cases) for name, runs in recorded_subjects(more=True)}

    def cells(case: Case) -> list[Cell]:
        kept, changes = zip(*(found[case] for found in subjects.values()), strict=True)
        return [f"{fmean(kept):.1%}", fmean(changes), min(changes)]

    columns = ["epochs kept", "AUC change", "worst subject"]
    method = (
        f"Means of {len(subjects)} subjects. `adaptive` is trained on one half of the "
        "selections, without losses, and scores the other half with them, both ways. An epoch "
        "that is not kept scores 0, and counts in the AUC."
    )
    return [
        Table(
            "Losses of a few samples",
            ["loss", *columns, "kept, not bridged", "AUC change, not bridged"],
            [
                [name, *cells((loss, BRIDGED_S)), *cells((loss, 0.0))[:2]]
                for name, loss in kinds.items()
            ],
            "+.4f",
            [method],
        ),
        Table(
            "About one loss a second, bridged whatever its length",
            ["length", *columns],
            [[name, *cells((loss, max(LENGTHS_S)))] for name, loss in lengths.items()],
            "+.4f",
            [credit(subjects)],
        ),
    ]


def outcomes(runs: Sequence[Run], cases: Sequence[Case]) -> dict[Case, Outcome]:
    """Each case against the same held-out runs with no loss. Cases of one loss lose the same."""
    halves = [(train(training, METHOD).model, test) for training, test in both_halves(runs)]
    n_clean, clean_auc = _scored(halves)
    found = {}
    for loss, bridged_s in cases:
        rng = np.random.default_rng(0)
        n_kept, auc = _scored(
            [(model, [loss.applied(run, rng, bridged_s) for run in test]) for model, test in halves]
        )
        found[loss, bridged_s] = n_kept / n_clean, auc - clean_auc
    return found


def _scored(halves: Sequence[tuple[Model, list[Run]]]) -> tuple[int, float]:
    """The number of usable epochs, and the mean AUC."""
    n_usable, aucs = 0, []
    for model, test in halves:
        dataset = build_dataset(test, model.method.preprocessing, model.montage)
        labelled = dataset.labels != UNKNOWN
        n_usable += int(dataset.epochs.usable.sum())
        aucs.append(flash_auc(model.evidence(dataset.epochs)[labelled], dataset.labels[labelled]))
    return n_usable, fmean(auc for auc in aucs if auc is not None)

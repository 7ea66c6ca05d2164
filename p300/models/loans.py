"""What a training may borrow: the study model, and the subject's earlier visits."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from p300.arrays import Ints
from p300.errors import InputError
from p300.methods import Method
from p300.methods.adaptive.method import Adaptive
from p300.methods.spec import MethodSpec
from p300.models.dataset import Dataset, build_dataset
from p300.models.model import Model
from p300.recordings.run import Run
from p300.scratch import Rows, ScratchRows, joined, subset
from p300.signal.montage import rows_of
from p300.signal.quality import dead_channels

MAX_EARLIER_FLASHES = 4000
STUDY_MODEL, EARLIER_VISITS = "the study model", "earlier visits"


@dataclass(frozen=True, eq=False)
class Loan:
    """A start for a fit, or more labelled epochs for it. fingerprints: the runs behind them."""

    name: str
    fingerprints: tuple[str, ...]
    start: Adaptive | None = None
    epochs: tuple[Rows, Ints] | None = None


def fit_with(method: MethodSpec, features: Rows, labels: Ints, loans: Iterable[Loan]) -> Method:
    estimator = method.build()
    for loan in loans:
        if loan.start is not None:
            estimator = loan.start.lending(np.arange(features.shape[1]))
        if loan.epochs is not None:
            features = joined([loan.epochs[0], features])
            labels = np.concatenate([loan.epochs[1], labels])
    if isinstance(features, ScratchRows):
        return estimator.fit_from_disk(features, labels)
    return estimator.fit(features, labels)


def study_loan(study: Model, own: Model) -> Loan | None:
    """None if the study model does not fit the subject's own, or has seen one of its runs."""
    if not isinstance(study.estimator, Adaptive) or set(study.borrowed) & set(own.trained_on):
        return None
    if (study.method.name, study.method.options, study.method.preprocessing) != (
        own.method.name,
        own.method.options,
        own.method.preprocessing,
    ):
        return None
    try:
        rows = np.array(rows_of(own.channels, study.channels))
    except InputError:
        return None
    return Loan(STUDY_MODEL, study.borrowed, start=study.estimator.lending(rows))


def earlier_loan(newest_first: Iterable[Run], own: Model) -> Loan | None:
    """The newest labelled flashes. A run in which one of today's channels was dead is left out."""
    parts: dict[str, Dataset] = {}
    used = {name.casefold() for name in own.channels}
    for run in newest_first:
        dead = {name.casefold() for name in dead_channels(run.recording)}
        if own.has_seen(run) or dead & used or not run.flashes:
            continue
        try:
            part = build_dataset([run], own.method.preprocessing, own.montage)
        except InputError:
            continue  # Another montage or rate: today's training must not fail over that.
        if len(part.labelled_groups):
            parts[run.fingerprint] = part
        if sum(part.known.sum() for part in parts.values()) >= MAX_EARLIER_FLASHES:
            break
    if not parts:
        return None
    ordered = list(parts.values())[::-1]
    features = joined([subset(part.epochs.features_uv, part.known) for part in ordered])
    labels = np.concatenate([part.labels[part.known] for part in ordered])
    newest = slice(-MAX_EARLIER_FLASHES, None)
    return Loan(EARLIER_VISITS, tuple(parts), epochs=(subset(features, newest), labels[newest]))

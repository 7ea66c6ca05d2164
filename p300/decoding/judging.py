"""Whether a retrained model should replace the current one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from p300.arrays import Bools, Ints
from p300.decoding.replay import Decoded, decode_held_out
from p300.errors import InputError
from p300.methods.spec import MethodSpec
from p300.models.borrowing import Weighed, taken, weigh
from p300.models.dataset import Dataset, build_dataset
from p300.models.loans import Loan, earlier_loan, study_loan
from p300.models.model import Model
from p300.models.training import Training, fit_estimator, train
from p300.recordings.choosing import UNLIKE_EPOCHS
from p300.recordings.run import Run
from p300.statistics.auc import flash_auc
from p300.stopping.base import StoppingSpec

HELD_OUT_SHARE = 1 / 3


@dataclass(frozen=True, eq=False)
class Verdict:
    """A new model, fitted on everything, and whether to promote it.

    auc, current_auc: of the new and the current model on the same held-out selections. With no
    comparison, `auc` is the cross-validated one.
    held_out: each run, decoded by fits that left out the selection being decided. They borrow
    nothing, because these same selections choose what is borrowed.
    loans: what was on offer, and whether the model took it.
    """

    model: Model
    promote: bool
    reason: str
    auc: float | None
    current_auc: float | None
    held_out: list[Decoded]
    loans: Sequence[Weighed] = ()


def retrain(
    runs: Sequence[Run],
    method: MethodSpec,
    current: Model | None,
    stoppings: Sequence[StoppingSpec] = (),
    run_stoppings: Sequence[StoppingSpec] = (),
    *,
    study: Model | None = None,
    earlier: Iterable[Run] = (),
) -> Verdict:
    """Train on the runs, oldest first, and promote the result if it does no worse.

    stoppings: the rules to tune. run_stoppings: the rule that decides each run's `held_out`.
    study, earlier: a study model, and runs of earlier visits, newest first. Each is used only if
    it helps on the held-out selections of `runs`.
    """
    training = train(runs, method, stoppings)
    model = training.model
    held_out = [decode_held_out(training, *pair) for pair in zip_longest(runs, run_stoppings)]
    offers = earlier_loan(earlier, model), study_loan(study, model) if study else None
    loans = [loan for loan in offers if loan is not None]
    weighed = weigh(loans, model.method, training.dataset, training.dataset.known)
    own_auc = model.auc
    if taken(weighed):
        model = train(runs, method, stoppings, taken(weighed)).model

    def verdict(promote: bool, reason: str, aucs: tuple[float, float] | None = None) -> Verdict:
        auc, current_auc = aucs or (own_auc, None)
        unlike = [UNLIKE_EPOCHS] * any(run.followed_response for run in runs)
        reason = " ".join([reason, *(entry.reason for entry in weighed), *unlike])
        return Verdict(model, promote, reason, auc, current_auc, held_out, weighed)

    if current is None:
        return verdict(True, "It is the subject's first model.")
    newest = _newest_unseen(training.dataset, current)
    if not len(newest):
        if set(current.trained_on) == set(model.trained_on):
            return verdict(False, "The current model was trained on the same runs.")
        return verdict(True, "It leaves out runs that the current model was trained on.")
    try:
        rival = _dataset_for(current, training)
    except InputError as error:
        return verdict(True, f"The current model can't read the new runs: {error}.")
    try:
        aucs = _compare(training, current, rival, np.isin(training.dataset.groups, newest), loans)
    except InputError as error:
        return verdict(False, f"It can't be compared with the current model: {error}.")
    promote = aucs[0] >= aucs[1]
    return verdict(
        promote,
        f"On the newest {len(newest)} selections, held out, its AUC is {aucs[0]:.3f} and the "
        f"current model's is {aucs[1]:.3f}.",
        aucs,
    )


def _newest_unseen(dataset: Dataset, current: Model) -> Ints:
    """The last third of the selections that are new to the current model."""
    seen = np.array([current.has_seen(run) for run in dataset.runs])[dataset.run_indices]
    unseen = np.setdiff1d(dataset.labelled_groups, dataset.groups[seen])
    return unseen[len(unseen) - int(np.ceil(len(unseen) * HELD_OUT_SHARE)) :]


def _dataset_for(current: Model, training: Training) -> Dataset:
    if (current.method, current.montage) == (training.model.method, training.model.montage):
        return training.dataset
    return build_dataset(training.dataset.runs, current.method.preprocessing, current.montage)


def _compare(
    training: Training, current: Model, rival: Dataset, newest: Bools, loans: Sequence[Loan]
) -> tuple[float, float]:
    dataset = training.dataset
    judged = newest & dataset.known & rival.known
    method, rest = training.model.method, dataset.known & ~newest
    # Weigh the loans again without the held-out selections, so that these stay unseen.
    candidate = fit_estimator(method, dataset, rest, taken(weigh(loans, method, dataset, rest)))
    if not (candidate.scores_flashes and current.estimator.scores_flashes and judged.any()):
        raise InputError("there are no flash scores to compare")
    new, old = (
        flash_auc(data.evidence(estimator, judged), dataset.labels[judged])
        for estimator, data in ((candidate, dataset), (current.estimator, rival))
    )
    if new is None or old is None:
        raise InputError("too few of their epochs are usable")
    return new, old

"""Whether a loan helps, by the subject's own held-out selections of this visit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from p300.arrays import Bools
from p300.errors import InputError
from p300.methods.spec import MethodSpec
from p300.models.dataset import Dataset
from p300.models.loans import Loan
from p300.models.training import N_FOLDS, fit_estimator
from p300.statistics.auc import flash_auc


@dataclass(frozen=True, eq=False)
class Weighed:
    """A loan, and the cross-validated AUC with and without it, where there is one."""

    loan: Loan
    auc: float | None
    auc_without: float | None

    @property
    def taken(self) -> bool:
        return self.auc is not None and self.auc_without is not None and self.auc > self.auc_without

    @property
    def reason(self) -> str:
        opening = f"It {'uses' if self.taken else 'leaves out'} {self.loan.name}"
        if self.auc is None or self.auc_without is None:
            return f"{opening}: there were no held-out scores to judge by."
        return (
            f"{opening}: this visit's held-out AUC is {self.auc:.3f} with and "
            f"{self.auc_without:.3f} without."
        )


def weigh(
    loans: Sequence[Loan], method: MethodSpec, dataset: Dataset, chosen: Bools
) -> list[Weighed]:
    """Try each loan on top of those already taken. Only the chosen flashes play a part."""
    weighed: list[Weighed] = []
    best = _held_out_auc(method, dataset, chosen, []) if loans else None
    for loan in loans:
        auc = _held_out_auc(method, dataset, chosen, [*taken(weighed), loan])
        weighed.append(Weighed(loan, auc, best))
        best = auc if weighed[-1].taken else best
    return weighed


def taken(weighed: Sequence[Weighed]) -> list[Loan]:
    return [entry.loan for entry in weighed if entry.taken]


def _held_out_auc(
    method: MethodSpec, dataset: Dataset, chosen: Bools, loans: Sequence[Loan]
) -> float | None:
    groups = np.intersect1d(dataset.labelled_groups, dataset.groups[chosen])
    if len(groups) < 2 or not method.kind.scores_flashes:
        return None
    scores, labels = [], []
    for fold in np.array_split(groups, min(N_FOLDS, len(groups))):
        left_out = chosen & np.isin(dataset.groups, fold)
        try:
            estimator = fit_estimator(method, dataset, chosen & ~left_out, loans)
        except InputError:
            return None
        scores.append(dataset.evidence(estimator, left_out))
        labels.append(dataset.labels[left_out])
    return flash_auc(np.concatenate(scores), np.concatenate(labels))

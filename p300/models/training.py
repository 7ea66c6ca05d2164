"""Fitting a method to a subject's runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from p300.arrays import Bools, Floats
from p300.errors import InputError
from p300.methods import Method
from p300.methods.spec import MethodSpec
from p300.models.calibration import Calibration
from p300.models.cues import followed_labels
from p300.models.dataset import Dataset, build_dataset, choose_montage, montage_for
from p300.models.loans import Loan, fit_with
from p300.models.model import Model
from p300.recordings.run import Run
from p300.scratch import row_by_row, subset
from p300.statistics.auc import flash_auc
from p300.stopping.base import StoppingSpec

N_FOLDS = 5
NEAR_CHANCE_AUC = 0.6
CUE_ROUNDS = 3  # Each relabelling sharpens the scores, which may show up a further step.


@dataclass(frozen=True, eq=False)
class Training:
    """held_out: each flash's evidence, from a fit that left its selection out."""

    model: Model
    dataset: Dataset
    held_out: Floats


def train(
    runs: Sequence[Run],
    method: MethodSpec,
    stoppings: Sequence[StoppingSpec] = (),
    loans: Sequence[Loan] = (),
) -> Training:
    """Fit on every labelled flash. Scores and thresholds are calibrated on held-out selections."""
    if not runs:
        raise InputError("there is no run to train on")
    method = method.resolved()
    # A run given twice would sit on both sides of the cross-validation.
    distinct = list({run.fingerprint: run for run in runs}.values())
    montage, warnings = choose_montage(distinct, method.preprocessing)
    if len(distinct) < len(runs):
        warnings.append("a run was given more than once, and counts once")
    dataset = build_dataset(distinct, method.preprocessing, montage)
    n_selections = len(dataset.labelled_groups)
    if n_selections < 2:
        raise InputError(
            f"{', '.join(run.name for run in distinct)}: training needs two selections with a "
            f"known target and usable epochs, but there are {n_selections}"
            + "".join(f"; {warning}" for warning in dataset.warnings())
        )
    estimator = fit_estimator(method, dataset, dataset.known, loans)
    estimator.seal(dataset.epochs.features_uv, dataset.known)
    held_out = _cross_validate(method, dataset, estimator, loans)
    calibration, auc = Calibration(), None
    if estimator.scores_flashes:
        auc = flash_auc(held_out[dataset.known], dataset.labels[dataset.known])
        calibration, held_out = _calibrate(estimator, dataset, held_out)
    if auc is not None and auc < NEAR_CHANCE_AUC:
        warnings.append(
            f"the model is near chance (cross-validated AUC {auc:.2f}): check the electrodes, "
            "and that the subject understood the task"
        )
    steps = dataset.steps_to_tune_on(estimator, held_out)
    model = Model(
        method=method,
        montage=montage,
        estimator=estimator,
        calibration=calibration,
        tuning={rule.key: tuning for rule in stoppings if (tuning := rule.tune(steps))},
        auc=auc,
        n_selections=n_selections,
        borrowed=tuple(seen for loan in loans for seen in loan.fingerprints),
        trained_on=tuple(run.fingerprint for run in distinct),
        warnings=(*warnings, *dataset.warnings()),
    )
    training = Training(model, dataset, held_out)
    if estimator.checks_cues:
        return replace(training, model=_with_cues_checked(training, loans))
    return training


def _calibrate(estimator: Method, dataset: Dataset, scores: Floats) -> tuple[Calibration, Floats]:
    known = dataset.known
    calibration = Calibration.fit(scores[known], dataset.labels[known], estimator.slope_prior)
    return calibration, np.where(dataset.epochs.usable, calibration.apply(scores), 0.0)


def _with_cues_checked(training: Training, loans: Sequence[Loan]) -> Model:
    """Refit to the choices that the response followed, if any is not the cued one.

    The AUC and the held-out scores stay those of the cues: the new labels came from the signal,
    so they can't judge it.
    """
    model, dataset, held_out = training.model, training.dataset, training.held_out
    for _ in range(CUE_ROUNDS):
        labels, n_strayed, n_steps = followed_labels(training.dataset, model.estimator, held_out)
        if not n_strayed:
            return training.model
        if np.array_equal(labels, dataset.labels):
            break
        dataset = replace(dataset, labels=labels)
        estimator = fit_estimator(model.method, dataset, dataset.known, loans)
        scores = _cross_validate(model.method, dataset, estimator, loans)
        calibration, held_out = _calibrate(estimator, dataset, scores)
        share = 1 - n_strayed / (n_steps + 1)
        warning = (
            f"in {n_strayed} of {n_steps} calibration steps the response followed another symbol "
            f"than the target, so no stated confidence will pass {share:.0%}: check that the "
            "subject can read the cues, and that the flash table is right"
        )
        model = replace(
            model,
            estimator=estimator,
            calibration=calibration.model_copy(update={"cues_followed": share}),
            warnings=(*training.model.warnings, warning),
        )
    return model


def untrained_model(method: MethodSpec, channels: Sequence[str], rate_hz: float) -> Model:
    """The model of a method that needs no calibration."""
    if method.needs_training and not method.kind.learns_alone:
        raise InputError(f"the method {method.name} needs runs to train on")
    method = method.resolved()
    return Model(method, montage_for(channels, rate_hz, method.preprocessing, {}), method.build())


def fit_estimator(
    method: MethodSpec, dataset: Dataset, chosen: Bools, loans: Sequence[Loan] = ()
) -> Method:
    """Fit a new estimator to the chosen flashes."""
    features = subset(dataset.epochs.features_uv, chosen)
    try:
        return fit_with(method, features, dataset.labels[chosen], loans)
    except np.linalg.LinAlgError as error:
        raise InputError(f"{method.name} can't be fitted to this signal: {error}") from error


def _cross_validate(
    method: MethodSpec, dataset: Dataset, fitted: Method, loans: Sequence[Loan]
) -> Floats:
    """Folds are whole selections, because the epochs of neighbouring flashes overlap."""
    # These stand only for the selections that train nothing.
    values = row_by_row(fitted.evidence, dataset.epochs.features_uv)
    groups = dataset.labelled_groups
    trained = np.unique(dataset.groups[dataset.known])
    starts = [fold[0] for fold in np.array_split(groups, min(N_FOLDS, len(groups)))]
    for fold in np.split(trained, np.searchsorted(trained, starts[1:])):
        left_out = np.isin(dataset.groups, fold)
        estimator = fit_estimator(method, dataset, dataset.known & ~left_out, loans)
        values[left_out] = dataset.evidence(estimator, left_out)
    if not np.isfinite(values).all():
        raise InputError(f"{method.name} gives no finite scores on this signal")
    return values

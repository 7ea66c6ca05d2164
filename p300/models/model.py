"""A method fitted to a subject."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from p300.arrays import Floats
from p300.methods import Method
from p300.methods.spec import MethodSpec
from p300.models.calibration import Calibration
from p300.recordings.run import Run
from p300.scratch import row_by_row
from p300.signal.epochs import Epochs
from p300.signal.montage import Montage
from p300.stopping.base import StoppingSpec, Tuning


@dataclass(frozen=True, eq=False)
class Model:
    """All that decoding needs, from the filter to the stopping thresholds.

    tuning: the subject's thresholds, by the key of the rule that they are for.
    auc: the single-flash AUC on its own training runs, cross-validated by selection.
    trained_on: the fingerprints of those runs.
    borrowed: those of other runs that it learned from: earlier visits, or other subjects'.
    """

    method: MethodSpec
    montage: Montage
    estimator: Method
    calibration: Calibration = field(default_factory=Calibration)
    tuning: dict[str, Tuning] = field(default_factory=dict)
    auc: float | None = None
    n_selections: int = 0
    trained_on: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    borrowed: tuple[str, ...] = ()

    @property
    def channels(self) -> tuple[str, ...]:
        return self.montage.used

    @property
    def rate_hz(self) -> float:
        return self.montage.rate_hz

    def check_montage(self, channels: Sequence[str], rate_hz: float) -> None:
        self.montage.check(channels, rate_hz)

    def has_seen(self, run: Run) -> bool:
        return run.fingerprint in self.trained_on or run.fingerprint in self.borrowed

    def tuning_for(self, stopping: StoppingSpec) -> Tuning:
        return self.tuning.get(stopping.key, {})

    def evidence(self, epochs: Epochs) -> Floats:
        """Each flash's calibrated score, 0 if it has a problem: shape (n_flashes, ...)."""
        values = row_by_row(self.estimator.evidence, epochs.features_uv)
        if self.estimator.scores_flashes:
            return np.where(epochs.usable, self.calibration.apply(values), 0.0)
        return values

"""A plug-in's scikit-learn classifier, as a `Method`."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, Field, JsonValue

from p300.arrays import Bools, Floats, Ints
from p300.errors import FieldError
from p300.methods.base import Method, require_both_classes
from p300.methods.plugins.finding import TIMES, Plugin, load_plugin
from p300.methods.plugins.guard import PluginError, PluginMissingError, guarded
from p300.methods.plugins.state import dump_state, load_state
from p300.scratch import Rows
from p300.signal.preprocessing import Preprocessing

N_PROBES = 4
N_CHECKED = 256
PROBE_UV = 10.0
TOLERANCE = 1e-3  # Of the scores' spread. Single precision and other processors stay within it.
SMOOTHING = 1e-3  # Added to each probability, so that a 0 or a 1 does not outweigh all else.


class Provenance(BaseModel):
    """What a model records of the package that fitted it.

    probe_scores: its scores of a few fixed epochs of noise, which it must give again once loaded.
    """

    package: str
    version: str
    probe_scores: tuple[float, ...] = Field(min_length=N_PROBES, max_length=N_PROBES)
    tolerance: float


class PluginMethod(Method):
    """Imports its plug-in when that is first needed, and checks all that the plug-in returns.

    state, provenance: what a model file holds, once it is sealed or restored.
    """

    preprocessing = Preprocessing(bands_hz=((1, 20),), window_s=(0, 0.8), bin_s=0.02)

    def __init__(
        self, name: str, package: str | None, options: Mapping[str, JsonValue], times_s: Floats
    ) -> None:
        self._name, self._package, self._options, self._times_s = name, package, options, times_s
        self._classifier: Any = None
        self.state: bytes
        self.provenance: Provenance

    @cached_property
    def plugin(self) -> Plugin:
        return load_plugin(self._name, self._package)

    def unfitted(self) -> Any:
        """Call the plug-in's function. Each `random_state` that it leaves open becomes 0."""
        plugin = self.plugin
        if faults := plugin.faults(self._options):
            raise FieldError.of([replace(f, part=f"the options of {self._name}") for f in faults])
        keywords = plugin.keywords(self._options)
        if plugin.takes_times:
            keywords[TIMES] = tuple(self._times_s.tolist())
        with guarded(self._who, "to make its classifier"):
            made = plugin.function(**keywords)
            scores = hasattr(made, "decision_function") or hasattr(made, "predict_proba")
            if isinstance(made, type) or not (scores and hasattr(made, "fit")):
                what = f"the class {made.__name__}" if isinstance(made, type) else None
                raise PluginError(
                    f"{self._who} returned {what or type(made).__name__}, and not a classifier "
                    "with fit, and decision_function or predict_proba"
                )
            made = _copied(made)  # It may return one object every time, and each fold is fitted.
            _seed(made)
        return made

    def fit(self, X: Floats, y: Ints) -> Self:
        require_both_classes(y)
        self._classifier = self.unfitted()
        with guarded(self._who, "in fit"):
            self._classifier.fit(np.array(X, dtype=np.float64), np.array(y))
        return self

    def decision_function(self, X: Floats) -> Floats:
        """An epoch of zeros stands for one that is lost, and is not shown to the plug-in."""
        scores, real = np.zeros(len(X)), X.any(axis=(1, 2))
        if real.any():
            scores[real] = self._score(X[real])
        return scores

    def seal(self, X: Rows, taught: Bools) -> None:
        """Save the classifier, and go on with the copy that a station would load."""
        rows = np.flatnonzero(taught)
        epochs = X[rows[:: -(-len(rows) // N_CHECKED)]]
        scores = self._score(epochs)
        if np.ptp(scores) == 0 and np.ptp(self._score(X[rows])) == 0:
            raise PluginError(f"{self._who} gives every flash the same score, so it can't spell")
        tolerance = TOLERANCE * float(scores.std())
        alone = [self._score(epoch[None])[0] for epoch in epochs[:N_PROBES]]
        if not np.allclose(alone, scores[:N_PROBES], rtol=0, atol=tolerance):
            raise PluginError(
                f"{self._who} scores an epoch differently alone and among others; a station scores "
                "each as it comes, so a score must depend on its own epoch and the fit alone"
            )
        entry = self.plugin.entry
        with guarded(self._who, "to save its fitted state"):
            self.state = dump_state(self._classifier, entry)
            self._classifier = load_state(self.state, entry)
        if not np.allclose(self._score(epochs), scores, rtol=0, atol=tolerance):
            raise PluginError(f"{self._who} gives other scores once it is saved and loaded")
        self.provenance = Provenance(
            package=entry.package,
            version=self.plugin.version,
            probe_scores=tuple(self._probe(X.shape[1]).tolist()),
            tolerance=tolerance,
        )

    def restore(self, state: bytes, provenance: Provenance, n_channels: int) -> list[str]:
        """Load a saved classifier if it still scores as it did. Return any warnings."""
        self.state, self.provenance = state, provenance
        here = self.plugin.version
        versions = (
            f"the model was fitted with {provenance.package} {provenance.version}, and this "
            f"computer has {here}"
        )
        try:
            with guarded(self._who, "to load its fitted state"):
                self._classifier = load_state(state, self.plugin.entry)
            scores = self._probe(n_channels)
            if not np.allclose(scores, provenance.probe_scores, 1e-6, provenance.tolerance):
                raise PluginError(f"{self._who} does not score as it did when it was fitted")
        except PluginError as error:
            if here == provenance.version:
                raise
            raise PluginMissingError(
                f"{error}; {versions}, so install {provenance.version} or train again"
            ) from error
        return [] if here == provenance.version else [f"{versions}; it scores test epochs alike"]

    @property
    def _who(self) -> str:
        return str(self.plugin.entry)

    def _probe(self, n_channels: int) -> Floats:
        # RandomState's stream is frozen, so these are the same epochs in every release.
        shape = N_PROBES, n_channels, len(self._times_s)
        return self._score(PROBE_UV * np.random.RandomState(0).standard_normal(shape))

    def _score(self, X: Floats) -> Floats:
        n, classifier = len(X), self._classifier
        with guarded(self._who, "to score epochs"):
            decides = hasattr(classifier, "decision_function")
            call = "decision_function" if decides else "predict_proba"
            given = getattr(classifier, call)(np.array(X, dtype=np.float64))
            values = np.array(given, dtype=np.float64, ndmin=1)
        shapes = [(n,), (n, 1)] if decides else [(n, 2)]
        if values.shape not in shapes:
            raise PluginError(
                f"{self._who} returned the shape {values.shape} from {call}, and not {shapes[0]}"
            )
        if not (np.abs(values) < 1e100).all():
            raise PluginError(f"{self._who} returned NaN or infinite scores from {call}")
        if decides:
            return values.ravel()
        if (np.abs(values - 0.5) > 0.5 + SMOOTHING / 2).any():
            raise PluginError(f"{self._who} returned numbers outside 0 to 1 from {call}")
        return np.asarray(np.log(values[:, 1] + SMOOTHING) - np.log(values[:, 0] + SMOOTHING))


def _copied(classifier: Any) -> Any:
    """A deep copy whose estimators keep every attribute.

    MNE's spatial filters leave one that `fit` needs out of their copies. scikit-learn's `clone`
    would drop whatever a lab's class does not keep as a parameter.
    """
    copies: dict[int, Any] = {}
    copy = deepcopy(classifier, copies)
    for original in copies.get(id(copies), ()):  # Where `deepcopy` lists all that it has copied.
        if hasattr(type(original), "fit") and hasattr(original, "__dict__"):
            for name, value in vars(original).items():
                vars(copies[id(original)]).setdefault(name, value)
    return copy


def _seed(classifier: Any) -> None:
    try:
        settings = classifier.get_params()
    except AttributeError:
        return  # It does not keep its parameters by scikit-learn's convention.
    for key, value in settings.items():
        if key.rpartition("__")[2] == "random_state" and value is None:
            classifier.set_params(**{key: 0})

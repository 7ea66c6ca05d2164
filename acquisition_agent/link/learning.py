"""Which model a session spells with, and what that model has learned on the way."""

import hashlib
from collections.abc import Callable
from pathlib import Path

from pydantic import ConfigDict

from acquisition_agent.link.models import ModelFile
from acquisition_agent.storage import Stored, load, save
from p300.errors import InputError
from p300.models.model import Model
from p300.models.modelfile import dump_model, load_model


class Learned(Stored):
    """An adapted model on disk. `began_as` is the SHA-256 of the model that it started from."""

    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    began_as: str
    sha256: str
    model_file: bytes
    origin: str = ""
    visit: int | None = None


class ModelKeeper:
    """Carries one paradigm's model from run to run, and across a restart of the agent.

    blank: the model to start from while the server offers none.
    """

    def __init__(
        self, offered: Callable[[], ModelFile | None], blank: Callable[[], Model], path: Path
    ) -> None:
        self._offered = offered
        self._path = path
        self._current = offered() or as_file(blank(), "the untrained model", "It began untrained.")
        self._began_as = self._current.sha256
        self._has_learned = False

    def resume(self, channels: tuple[str, ...], rate_hz: float) -> bool:
        """Go on from what this session learned earlier. On an `InputError` nothing changes."""
        if not self._path.exists():
            return False
        self._current, self._began_as = load_kept(
            self._path, "the adapted model", channels, rate_hz
        )
        self._has_learned = True
        return True

    def describe(self, visit: int) -> str:
        return self._current.describe(visit)

    def for_run(self) -> ModelFile:
        return self.replacement(self._current.model) or self._current

    def replacement(self, in_use: Model) -> ModelFile | None:
        """A model from the server that should take the place of the one in use."""
        offered = self._offered()
        if offered is None or offered.sha256 == self._began_as:
            return None
        knows_subject = self._has_learned or self._has_adapted(in_use) or in_use.trained_on
        if knows_subject and not offered.model.trained_on:
            return None  # A study model has never seen this subject.
        self._current, self._began_as, self._has_learned = offered, offered.sha256, False
        return offered

    def keep(self, in_use: Model) -> None:
        """Save the model if it has adapted. Call it at the end of each run."""
        if not self._has_adapted(in_use):
            return
        before = self._current
        self._current = as_file(in_use, "the adapted model", before.origin, before.visit)
        self._has_learned = True
        save_kept(self._path, self._current, began_as=self._began_as)

    def _has_adapted(self, in_use: Model) -> bool:
        return in_use.estimator is not self._current.model.estimator


def save_kept(path: Path, model: ModelFile, *, began_as: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    learned = Learned(
        began_as=began_as,
        sha256=model.sha256,
        model_file=model.data,
        origin=model.origin,
        visit=model.visit,
    )
    save(path, learned)


def load_kept(
    path: Path, name: str, channels: tuple[str, ...], rate_hz: float
) -> tuple[ModelFile, str]:
    """A saved model that fits this montage, and the hash of the model that it began as."""
    learned = load(path, Learned)
    if hashlib.sha256(learned.model_file).hexdigest() != learned.sha256:
        raise InputError(f"{path}: the model in it is damaged")
    model = load_model(learned.model_file)
    model.check_montage(channels, rate_hz)
    return ModelFile(
        model, learned.model_file, name, learned.origin, learned.visit
    ), learned.began_as


def as_file(model: Model, name: str, origin: str = "", visit: int | None = None) -> ModelFile:
    """Serialise a model and read it back, so that the station uses exactly what a replay will."""
    data = dump_model(model)
    return ModelFile(load_model(data), data, name, origin, visit)

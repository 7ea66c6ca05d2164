"""The model file: an uncompressed ZIP of `model.json` and one `.npy` for each learned array.

A plug-in's model has `classifier.skops` in place of the arrays. Only that needs format 2.
"""

import io
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from p300.errors import InputError, explain
from p300.methods.plugins.method import PluginMethod, Provenance
from p300.methods.spec import MethodSpec
from p300.models.calibration import Calibration
from p300.models.model import Model
from p300.signal.montage import Montage
from p300.stopping.base import Tuning

FORMAT = 2
MAX_MODEL_BYTES = 128 * 2**20
MAX_DESCRIPTION_BYTES = 8 * 2**20
MAX_MEMBERS = 1000
MAX_CHANNELS = 4096
MAX_RATE_HZ = 1_000_000
_DESCRIPTION = "model.json"
_CLASSIFIER = "classifier.skops"


class _Version(BaseModel):
    format: int


class Description(BaseModel):
    """All of a model but what its estimator has learned."""

    method: MethodSpec
    montage: Montage
    calibration: Calibration
    tuning: dict[str, Tuning]
    auc: float | None
    n_selections: int
    trained_on: tuple[str, ...]
    warnings: tuple[str, ...]
    borrowed: tuple[str, ...] = ()
    plugin: Provenance | None = Field(None, exclude_if=lambda plugin: plugin is None)
    format: int = 1


def dump_model(model: Model) -> bytes:
    """The same model always gives the same bytes, so their SHA-256 names it."""
    fields = {name: value for name, value in vars(model).items() if name != "estimator"}
    state = {}
    if isinstance(model.estimator, PluginMethod):
        fields |= {"plugin": model.estimator.provenance, "format": 2}
        state = {_CLASSIFIER: model.estimator.state}
    members = {_DESCRIPTION: Description(**fields).model_dump_json(indent=1).encode(), **state}
    for name, value in sorted(vars(model.estimator).items()):
        if _is_learned(name):
            array = io.BytesIO()
            np.save(array, value, allow_pickle=False)
            members[f"{name}.npy"] = array.getvalue()
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in members.items():
            entry = zipfile.ZipInfo(name)
            entry.create_system = 0  # Otherwise it records the operating system.
            archive.writestr(entry, member)
    return content.getvalue()


def load_model(content: bytes) -> Model:
    """Read a model. The file holds no code, and may name only classes that are trusted."""
    with _opened(content) as archive:
        model = _read(archive)
        # Scoring one empty epoch shows whether the arrays fit the method and the montage.
        empty = np.zeros((1, len(model.channels), model.method.preprocessing.n_bins))
        if not np.isfinite(model.estimator.evidence(empty)).all():
            raise InputError("the model file is damaged: its scores are not numbers")
    return model


def describe_model(content: bytes) -> Description:
    """Read a model's description, which needs no plug-in."""
    with _opened(content) as archive:
        return _description(archive)


@contextmanager
def _opened(content: bytes) -> Iterator[zipfile.ZipFile]:
    if len(content) > MAX_MODEL_BYTES:
        raise InputError(f"a model file may take at most {MAX_MODEL_BYTES // 2**20} MiB")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_sizes(archive, len(content))
            yield archive
    except InputError:
        raise
    except ValidationError as error:
        raise InputError(f"the model file is not valid: {explain(error)}") from error
    except Exception as error:  # zipfile and NumPy raise a dozen kinds for a damaged file.
        raise InputError(f"the model file is damaged: {error}") from error


def _check_sizes(archive: zipfile.ZipFile, n_bytes: int) -> None:
    entries = archive.infolist()
    if any(entry.compress_type != zipfile.ZIP_STORED for entry in entries):
        raise InputError("the model file was compressed after Oddball wrote it")
    # Members can be made to overlap, so that the same bytes are read many times.
    if len(entries) > MAX_MEMBERS or sum(entry.compress_size for entry in entries) > n_bytes:
        raise InputError("the model file is damaged: it lists more than a model holds")
    if archive.getinfo(_DESCRIPTION).file_size > MAX_DESCRIPTION_BYTES:
        raise InputError(f"a model's description may take {MAX_DESCRIPTION_BYTES // 2**20} MiB")


def _check_montage(montage: Montage) -> None:
    if max(len(montage.used), len(montage.eyes)) > MAX_CHANNELS:
        raise InputError(f"a model may read at most {MAX_CHANNELS:,} channels")
    if not 0 < montage.rate_hz <= MAX_RATE_HZ:
        raise InputError(f"the model file states a rate of {montage.rate_hz:g} Hz, which cannot be")


def _array(member: bytes) -> Any:
    """NumPy sets aside what a header claims before it finds that the values are missing."""
    stream = io.BytesIO(member)
    np.lib.format.read_magic(stream)
    shape, _, kind = np.lib.format.read_array_header_1_0(stream)
    if math.prod(max(1, length) for length in shape) > MAX_MODEL_BYTES or (
        math.prod(shape) * max(1, kind.itemsize) > len(member)
    ):
        raise InputError("the model file is damaged: an array claims more values than it holds")
    return np.load(io.BytesIO(member), allow_pickle=False)


def _description(archive: zipfile.ZipFile) -> Description:
    written = archive.read(_DESCRIPTION)
    if (version := _Version.model_validate_json(written).format) > FORMAT:
        raise InputError(f"this model has format {version}; upgrade Oddball to read it")
    description = Description.model_validate_json(written)
    _check_montage(description.montage)
    return description


def _read(archive: zipfile.ZipFile) -> Model:
    description = _description(archive)
    fields = {name: value for name, value in description if name not in ("format", "plugin")}
    estimator = description.method.build()
    if isinstance(estimator, PluginMethod):
        if description.plugin is None:
            raise InputError("the model file is damaged: it does not say which package fitted it")
        n_channels = len(description.montage.used)
        warnings = estimator.restore(archive.read(_CLASSIFIER), description.plugin, n_channels)
        fields["warnings"] = tuple(dict.fromkeys([*description.warnings, *warnings]))
    else:
        for member in archive.namelist():
            if _is_learned(name := member.removesuffix(".npy")):
                setattr(estimator, name, _array(archive.read(member)))
    return Model(estimator=estimator, **fields)


def _is_learned(name: str) -> bool:
    return name.endswith("_") and not name.startswith("_")

"""The model file: an uncompressed ZIP of `model.json` and one `.npy` for each learned array."""

import io
import zipfile

import numpy as np
from pydantic import BaseModel, ValidationError

from p300.errors import InputError, explain
from p300.methods.spec import MethodSpec
from p300.models.calibration import Calibration
from p300.models.model import Model
from p300.signal.montage import Montage
from p300.stopping.base import Tuning

FORMAT = 1
MAX_MODEL_BYTES = 128 * 2**20
_DESCRIPTION = "model.json"


class _Version(BaseModel):
    format: int


class _Description(BaseModel):
    method: MethodSpec
    montage: Montage
    calibration: Calibration
    tuning: dict[str, Tuning]
    auc: float | None
    n_selections: int
    trained_on: tuple[str, ...]
    warnings: tuple[str, ...]
    borrowed: tuple[str, ...] = ()
    format: int = FORMAT


def dump_model(model: Model) -> bytes:
    """The same model always gives the same bytes, so their SHA-256 names it."""
    fields = {name: value for name, value in vars(model).items() if name != "estimator"}
    members = {_DESCRIPTION: _Description(**fields).model_dump_json(indent=1).encode()}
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
    """Read a model. Nothing in the file can run as code."""
    if len(content) > MAX_MODEL_BYTES:
        raise InputError(f"a model file may take at most {MAX_MODEL_BYTES // 2**20} MiB")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            model = _read(archive)
        # Scoring one empty epoch shows whether the arrays fit the method and the montage.
        empty = np.zeros((1, len(model.channels), model.method.preprocessing.n_bins))
        if not np.isfinite(model.estimator.evidence(empty)).all():
            raise InputError("the model file is damaged: its scores are not numbers")
    except InputError:
        raise
    except ValidationError as error:
        raise InputError(f"the model file is not valid: {explain(error)}") from error
    except Exception as error:  # zipfile and NumPy raise a dozen kinds for a damaged file.
        raise InputError(f"the model file is damaged: {error}") from error
    return model


def _read(archive: zipfile.ZipFile) -> Model:
    if any(entry.compress_type != zipfile.ZIP_STORED for entry in archive.infolist()):
        raise InputError("the model file was compressed after Oddball wrote it")
    written = archive.read(_DESCRIPTION)
    if (version := _Version.model_validate_json(written).format) > FORMAT:
        raise InputError(f"this model has format {version}; upgrade Oddball to read it")
    description = _Description.model_validate_json(written)
    estimator = description.method.build()
    for member in archive.namelist():
        if _is_learned(name := member.removesuffix(".npy")):
            setattr(estimator, name, np.load(io.BytesIO(archive.read(member)), allow_pickle=False))
    fields = {name: value for name, value in description if name != "format"}
    return Model(estimator=estimator, **fields)


def _is_learned(name: str) -> bool:
    return name.endswith("_") and not name.startswith("_")

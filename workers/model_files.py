"""Reads and writes model files. Only workers import this."""

import hashlib
from io import BytesIO

from p300.models.model import Model
from p300.models.modelfile import dump_model, load_model
from studyserver.core.storage import blob_name, blob_write
from studyserver.pipeline.trained_models.models import StoredModel
from studyserver.pipeline.trained_models.services import model_content
from studyserver.pipeline.trained_models.sources import digest


def model_read(stored: StoredModel) -> Model:
    return load_model(model_content(stored))


def model_ancestry(model: Model) -> str:
    """A hash of the parts that learning at a station leaves alone."""
    scale = model.calibration.middle, model.calibration.slope
    return digest([model.method.key, model.channels, model.trained_on, model.borrowed, scale])


def model_write(model: Model) -> str:
    """Store a model's file and return its SHA-256."""
    content = dump_model(model)
    sha256 = hashlib.sha256(content).hexdigest()
    blob_write(blob_name("models", sha256), BytesIO(content))
    return sha256

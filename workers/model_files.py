"""Reads and writes model files. Only workers import this."""

import hashlib
from io import BytesIO

from p300.models.model import Model
from p300.models.modelfile import dump_model, load_model
from studyserver.core.storage import blob_name, blob_open, blob_write
from studyserver.pipeline.trained_models.models import Pooling, StoredModel, Training
from studyserver.pipeline.trained_models.sources import digest


class ModelLostError(Exception):
    """The store lacks a model's file. By the job's next attempt it may have been made again."""


def model_read(stored: StoredModel) -> Model:
    """Read a model. If its file is lost, have it trained again, and fail this attempt."""
    try:
        with blob_open(stored.file_name) as stream:
            content = stream.read()
    except FileNotFoundError:
        content = b""
    if hashlib.sha256(content).hexdigest() != stored.sha256:
        Pooling.objects.filter(model__sha256=stored.sha256).delete()
        Training.objects.filter(model__sha256=stored.sha256).update(context="")
        raise ModelLostError(f"The file of {stored} is missing or damaged.")
    return load_model(content)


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

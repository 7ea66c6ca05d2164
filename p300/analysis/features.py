"""The features that stepwise regression chose."""

from typing import Any

from pydantic import BaseModel

from p300.analysis.material import Material, NotApplicableError


class Feature(BaseModel):
    """time_ms: the middle of its bin. weight: per µV."""

    channel: str
    time_ms: float
    weight: float


class Features(BaseModel):
    """chosen: in the order that they entered."""

    channels: list[str]
    times_ms: list[float]
    bin_ms: float
    chosen: list[Feature]


def chosen_features(material: Material) -> Features:
    """Of the model that scored the last run."""
    if not material.runs:
        raise NotApplicableError("There is no model.")
    model = material.runs[-1].model
    estimator: Any = model.estimator
    if not hasattr(estimator, "selected_"):
        raise NotApplicableError(f"The method {model.method.name} does not choose features.")
    settings = model.method.preprocessing
    times_ms = (settings.times_s * 1000).round(1).tolist()
    return Features(
        channels=list(model.channels),
        times_ms=times_ms,
        bin_ms=settings.bin_s * 1000,
        chosen=[
            Feature(
                channel=model.channels[place // len(times_ms)],
                time_ms=times_ms[place % len(times_ms)],
                weight=float(estimator.coef_[place]),
            )
            for place in map(int, estimator.selected_)
        ],
    )

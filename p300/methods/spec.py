"""A method as a protocol names it."""

import dataclasses
from functools import cache
from typing import Any, Literal, Self

from pydantic import JsonValue, TypeAdapter, ValidationError, model_validator

from p300.errors import FieldError, blaming, faults_of
from p300.methods import METHODS, Method
from p300.signal.preprocessing import Bands, BinWidth, Microvolts, Order, Preprocessing, Window
from p300.spec import Spec


class MethodSpec(Spec):
    """A method's name and options. A setting left out is the method's own: see `Preprocessing`.

    calibration: "optional" lets a subject spell before they have a model. It is a rule for the
    session and no setting of the model, so `key` and `resolved` leave it out.
    """

    name: str
    options: dict[str, JsonValue] = {}
    bands_hz: Bands | None = None
    window_s: Window | None = None
    bin_s: BinWidth | None = None
    order: Order | None = None
    tapered: bool | None = None
    channels: tuple[str, ...] | None = None
    reject_uv: Microvolts | None = None
    calibration: Literal["required", "optional"] = "required"

    @property
    def key(self) -> str:
        if self.calibration == "optional":
            return self.model_copy(update={"calibration": "required"}).key
        return super().key

    @property
    def kind(self) -> type[Method]:
        return METHODS[self.name]

    @property
    def needs_training(self) -> bool:
        return self.kind.needs_training

    @property
    def needs_calibration(self) -> bool:
        """Whether spelling must wait for a trained model."""
        return self.needs_training and self.calibration == "required"

    @property
    def preprocessing(self) -> Preprocessing:
        given = self.model_dump(exclude={"name", "options", "calibration"}, exclude_none=True)
        return Preprocessing(**(self.kind.preprocessing.model_dump() | given))

    def build(self) -> Method:
        """A new estimator, not yet fitted."""
        options: dict[str, Any] = dict(self.options)
        if "times_s" in getattr(self.kind, "__dataclass_fields__", {}):
            options["times_s"] = tuple(self.preprocessing.times_s.tolist())
        try:
            return _adapter(self.name).validate_python(options)
        except ValidationError as error:
            # A fault of the options as a whole may lie in the bins that they refer to.
            bins = (("window_s",), ("bin_s",))
            faults = [
                dataclasses.replace(
                    fault,
                    places=fault.places + bins * (fault.places == (("options",),)),
                    part=f"the options of {self.name}",
                )
                for fault in faults_of(error, "options")
            ]
            raise FieldError.of(faults) from error

    def resolved(self) -> Self:
        """With every default written out, so that a later release's defaults can't change it."""
        estimator: Any = self.build()
        options = _adapter(self.name).dump_python(estimator, mode="json")
        options = {field.name: options[field.name] for field in dataclasses.fields(estimator)}
        options.pop("times_s", None)
        return type(self)(name=self.name, options=options, **self.preprocessing.model_dump())

    @model_validator(mode="after")
    def _check_settings(self) -> Self:
        with blaming("name"):
            kind = self.kind
        self.preprocessing  # noqa: B018
        self.build()
        if self.calibration == "optional" and not kind.learns_alone:
            raise FieldError(
                f"calibration can be optional only for a method that learns as the subject "
                f"spells, and {self.name} does not",
                "calibration",
            )
        return self


@cache
def _adapter(name: str) -> TypeAdapter[Method]:
    return TypeAdapter(METHODS[name])

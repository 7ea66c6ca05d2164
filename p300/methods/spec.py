"""A method as a protocol names it."""

import dataclasses
from contextlib import suppress
from functools import cache
from typing import Any, Literal, Self

from pydantic import Field, JsonValue, TypeAdapter, ValidationError, model_validator

from p300.errors import Fault, FieldError, faults_of
from p300.methods import METHODS, Method
from p300.methods.plugins.guard import PluginError
from p300.methods.plugins.method import PluginMethod
from p300.signal.preprocessing import Bands, BinWidth, Microvolts, Order, Preprocessing, Window
from p300.spec import Spec


class MethodSpec(Spec):
    """A method's name and options. A setting left out is the method's own: see `Preprocessing`.

    calibration: "optional" lets a subject spell before they have a model. It is a rule for the
    session and no setting of the model, so `key` and `resolved` leave it out.
    package: the one that adds the method, if it is not built in. It is filled in when the method
    is first named. From then on the settings can be read where that package is not installed.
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
    package: str | None = Field(
        None, pattern=r"^[a-z0-9][a-z0-9-]*$", exclude_if=lambda package: package is None
    )

    @property
    def is_plugin(self) -> bool:
        return self.name not in METHODS.names

    @property
    def key(self) -> str:
        if self.calibration == "optional":
            return self.model_copy(update={"calibration": "required"}).key
        return super().key

    @property
    def kind(self) -> type[Method]:
        return kind_of(self.name)

    @property
    def needs_training(self) -> bool:
        return self.kind.needs_training

    @property
    def needs_calibration(self) -> bool:
        """Whether spelling must wait for a trained model."""
        return self.needs_training and self.calibration == "required"

    @property
    def preprocessing(self) -> Preprocessing:
        given = self.model_dump(include=set(Preprocessing.model_fields), exclude_none=True)
        return Preprocessing(**(self.kind.preprocessing.model_dump() | given))

    def build(self) -> Method:
        """A new estimator, not yet fitted."""
        if self.is_plugin:
            return self._plugin_method()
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
        if self.is_plugin:
            defaults = {}
            with suppress(PluginError):  # Fitting says so, and stored results must still be read.
                defaults = self._plugin_method().plugin.defaults
            written = self.preprocessing.model_dump() | {"options": defaults | self.options}
            return type(self)(name=self.name, package=self.package, **written)
        estimator: Any = self.build()
        options = _adapter(self.name).dump_python(estimator, mode="json")
        options = {field.name: options[field.name] for field in dataclasses.fields(estimator)}
        options.pop("times_s", None)
        return type(self)(name=self.name, options=options, **self.preprocessing.model_dump())

    def plugin_faults(self) -> list[Fault]:
        """Why its plug-in can't run on this computer with these options, if it has one."""
        try:
            if self.is_plugin:
                self._plugin_method().unfitted()
        except FieldError as error:
            return error.faults
        except PluginError as error:
            return [Fault(str(error), (("name",), *(("options", key) for key in self.options)))]
        return []

    def require_plugin(self) -> None:
        if faults := self.plugin_faults():
            raise PluginError("; ".join(str(f) if f.part else f.cause for f in faults))

    def _plugin_method(self) -> PluginMethod:
        return PluginMethod(self.name, self.package, self.options, self.preprocessing.times_s)

    @model_validator(mode="after")
    def _check_settings(self) -> Self:
        self.preprocessing  # noqa: B018
        self.build()
        if self.package and not self.is_plugin:
            raise FieldError(f"{self.name} is built in, so it has no package", "package")
        if self.is_plugin and self.package is None:
            if faults := self.plugin_faults():
                raise FieldError.of(faults)
            vars(self)["package"] = self._plugin_method().plugin.entry.package
        if self.calibration == "optional" and not self.kind.learns_alone:
            raise FieldError(
                f"calibration can be optional only for a method that learns as the subject "
                f"spells, and {self.name} does not",
                "calibration",
            )
        return self


def kind_of(name: object) -> type[Method]:
    """The class behind a method's name. All plug-ins share one, so none is imported."""
    return METHODS[name] if name in METHODS.names else PluginMethod


@cache
def _adapter(name: str) -> TypeAdapter[Method]:
    return TypeAdapter(METHODS[name])

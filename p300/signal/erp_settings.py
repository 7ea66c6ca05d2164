"""How EEG is processed for averages. No classifier has a say in it."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from p300.errors import FieldError, InputError
from p300.spec import Spec

STEP_MS = 4
# The automatic limit is this many times a channel's quiet span, kept within these bounds.
AUTO_RATIO = 4
AUTO_LIMITS_UV = (300.0, 1000.0)

_Hertz = Annotated[float, Field(ge=0.01, le=100)]  # Steps of 4 ms could show no more.
_Seconds = Annotated[float, Field(ge=-1, le=2)]


class ErpSettings(Spec):
    """A zero-phase band-pass, then each flash's window less the mean of its baseline.

    reject_uv: an epoch is rejected if a channel spans more than this, peak to peak. "auto" sets
    a limit for each channel of each run, since gains differ, and "off" rejects none for its size.
    """

    band_hz: tuple[_Hertz, _Hertz] = (0.1, 30.0)
    window_s: tuple[_Seconds, _Seconds] = (-0.1, 0.8)
    baseline_s: tuple[_Seconds, _Seconds] = (-0.1, 0.0)
    reject_uv: float | Literal["auto", "off"] = "auto"

    def changed(self, changes: dict[str, Any]) -> Self:
        return self.model_validate(self.model_dump() | changes)

    def check_rate(self, rate_hz: float) -> None:
        if (low_hz := self.band_hz[0]) >= 0.4 * rate_hz:
            raise InputError(f"{rate_hz:g} Hz is too slow for an ERP band from {low_hz:g} Hz")

    def low_passes_at(self, rate_hz: float) -> bool:
        """Whether the band ends far enough below half the rate for a filter to fit between."""
        return self.band_hz[1] < 0.48 * rate_hz

    @property
    def statement(self) -> str:
        """The processing in words, to go with every figure that it made."""
        start_ms, end_ms = (1000 * end_s for end_s in self.baseline_s)
        if self.reject_uv == "off":
            rejection = "no epoch rejected for its size"
        elif self.reject_uv == "auto":
            low_uv, high_uv = AUTO_LIMITS_UV
            rejection = (
                f"epochs rejected above {AUTO_RATIO} times a channel's quiet span "
                f"({low_uv:g} to {high_uv:g} µV peak to peak)"
            )
        else:
            rejection = f"epochs rejected above {self.reject_uv:g} µV peak to peak"
        band = "Zero-phase FIR band-pass of {:g} to {:g} Hz".format(*self.band_hz)
        return f"{band}; baseline {start_ms:g} to {end_ms:g} ms; {rejection}."

    @field_validator("reject_uv", mode="before")
    @classmethod
    def _check_limit(cls, limit: Any) -> Any:
        is_number = isinstance(limit, int | float) and not isinstance(limit, bool)
        if not (0 < limit <= 1e9 if is_number else limit in ("auto", "off")):
            raise ValueError("it must be a number of microvolts above 0, or auto, or off")
        return limit

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.band_hz[0] >= self.band_hz[1]:
            raise FieldError("the ERP band must go from low to high", "band_hz")
        if self.window_s[1] - self.window_s[0] < 0.1:
            raise FieldError(
                "the ERP window must go from early to late, and last 100 ms or more", "window_s"
            )
        if not self.window_s[0] <= self.baseline_s[0] < self.baseline_s[1] <= self.window_s[1]:
            raise FieldError(
                "the ERP baseline must go from early to late, within the window",
                "baseline_s",
                "window_s",
            )
        return self

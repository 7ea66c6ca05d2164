"""How epochs are filtered and cut."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypedDict

from pydantic import TypeAdapter, ValidationError

from p300.errors import InputError, explain
from p300.signal.erp_settings import ErpSettings

WINDOW_S = (-0.3, 0.8)  # The default decoder reads from 275 ms before a flash.
MAX_BYTES = 16 * 2**30
RESAMPLED_HZ = (20, 20_000)
_ERP = ErpSettings()


class EpochOptions(TypedDict, total=False):
    """The keywords of `read_epochs` and `Study.epochs`. `Cutting` has their defaults."""

    band_hz: tuple[float, float] | None
    window_s: tuple[float, float]
    baseline_s: tuple[float, float] | None
    reject_uv: float | Literal["auto", "off"] | None
    resample_hz: float | None
    picks: Sequence[str] | None
    keep_unknown: bool


@dataclass(frozen=True)
class Cutting:
    """The options, checked. The band and the baseline are those of a session's averages."""

    band_hz: tuple[float, float] | None = _ERP.band_hz
    window_s: tuple[float, float] = WINDOW_S
    baseline_s: tuple[float, float] | None = _ERP.baseline_s
    reject_uv: float | Literal["auto", "off"] | None = None
    resample_hz: float | None = None
    picks: tuple[str, ...] | None = None
    keep_unknown: bool = False

    @staticmethod
    def of(options: EpochOptions) -> "Cutting":
        if unknown := sorted(options.keys() - EpochOptions.__annotations__.keys()):
            known = ", ".join(EpochOptions.__annotations__)
            raise InputError(f"There is no option {unknown[0]!r}. The options are {known}.")
        given = dict(options)
        if isinstance(given.get("picks"), str):
            given["picks"] = [given["picks"]]
        try:
            cutting = TypeAdapter(Cutting).validate_python(given)
            if "baseline_s" not in given and (start_s := cutting.window_s[0]) > _ERP.baseline_s[0]:
                return Cutting.of(options | {"baseline_s": (start_s, 0) if start_s < 0 else None})
            cutting.erp  # noqa: B018
        except ValidationError as error:
            raise InputError(explain(error)) from None
        rate_hz, (low_hz, high_hz) = cutting.resample_hz, RESAMPLED_HZ
        if rate_hz is not None and not low_hz <= rate_hz <= high_hz:
            raise InputError(f"resample_hz: it must be from {low_hz} to {high_hz}")
        return cutting

    @cached_property
    def erp(self) -> ErpSettings:
        """The same as a session's averages would have it, for its checks and its rejection."""
        return ErpSettings(
            band_hz=self.band_hz or _ERP.band_hz,
            window_s=self.window_s,
            baseline_s=self.baseline_s or self.window_s,
            reject_uv="off" if self.reject_uv is None else self.reject_uv,
        )

    def check_size(self, n_flashes: int, n_channels: int, rate_hz: float) -> None:
        n_times = (self.window_s[1] - self.window_s[0]) * (self.resample_hz or rate_hz)
        size = 8 * n_flashes * n_times * (len(self.picks) if self.picks else n_channels)
        if size > MAX_BYTES:
            raise InputError(
                f"These {n_flashes:,} epochs would take {size / 2**30:.0f} GiB, and the limit is "
                f"{MAX_BYTES // 2**30}. Read fewer runs at a time, or use picks or resample_hz."
            )

"""The settings of the signal processing. They travel inside the model."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from p300.arrays import Floats, Ints
from p300.errors import InputError
from p300.spec import Spec

MAX_BINS = 512

Hertz = Annotated[float, Field(ge=0.01, le=5000)]
Bands = Annotated[tuple[tuple[Hertz, Hertz], ...], Field(min_length=1, max_length=4)]
Window = tuple[Annotated[float, Field(ge=-1)], Annotated[float, Field(le=1.25)]]


class Preprocessing(Spec):
    """Causal Butterworth band-passes in turn, then each flash's window as means over bins.

    order: of each band-pass, counted as for the low-pass that it is derived from.
    channels: those that the method needs by name; None takes all that carry a signal.
    reject_uv: an epoch is rejected if an eye channel passes this after the first band-pass.
    """

    bands_hz: Bands
    window_s: Window
    bin_s: float = Field(ge=0.001, le=1)
    order: int = Field(2, ge=1, le=8)
    channels: tuple[str, ...] | None = Field(None, min_length=1)
    reject_uv: float | None = Field(None, gt=0)

    @property
    def n_bins(self) -> int:
        return int((self.window_s[1] - self.window_s[0]) / self.bin_s + 1e-6)

    @property
    def times_s(self) -> Floats:
        """The middle of each bin, from the flash's onset."""
        return self.window_s[0] + (np.arange(self.n_bins) + 0.5) * self.bin_s

    def bin_edges(self, rate_hz: float) -> Ints:
        """Shape (n_bins + 1,), in samples from the flash's onset."""
        edges_s = self.window_s[0] + np.arange(self.n_bins + 1) * self.bin_s
        return np.floor(edges_s * rate_hz + 0.5).astype(np.int64)

    def check_rate(self, rate_hz: float) -> None:
        if (np.diff(self.bin_edges(rate_hz)) < 1).any():
            raise InputError(
                f"{rate_hz:g} Hz is too slow for bins of {self.bin_s * 1000:g} ms, "
                f"which need {1 / self.bin_s:g} Hz"
            )
        if (low_hz := max(low for low, _ in self.bands_hz)) >= 0.4 * rate_hz:
            raise InputError(f"{rate_hz:g} Hz is too slow for a band that starts at {low_hz:g} Hz")

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for low, high in self.bands_hz:
            if low >= high:
                raise ValueError(f"the band {low:g} to {high:g} Hz must go from low to high")
        if not 1 <= self.n_bins <= MAX_BINS:
            raise ValueError(f"the window must hold 1 to {MAX_BINS} bins, not {self.n_bins}")
        return self

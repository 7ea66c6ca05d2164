"""The settings of the signal processing. They travel inside the model."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from p300.arrays import Floats, Ints
from p300.errors import FieldError
from p300.spec import Spec

MAX_BINS = 512

Hertz = Annotated[float, Field(ge=0.01, le=5000)]
Bands = Annotated[tuple[tuple[Hertz, Hertz], ...], Field(max_length=4)]
Window = tuple[Annotated[float, Field(ge=-1)], Annotated[float, Field(le=1.25)]]
BinWidth = Annotated[float, Field(ge=0.001, le=1)]
Order = Annotated[int, Field(ge=1, le=8)]
Microvolts = Annotated[float, Field(gt=0)]


class Preprocessing(Spec):
    """Causal Butterworth band-passes in turn, then each flash's window as means over bins.

    order: of each band-pass, counted as for the low-pass that it is derived from.
    tapered: a bin is a Hann-weighted mean that reaches to the middles of its neighbours. That
    low-passes well enough to do without a band-pass.
    channels: those that the method needs by name; None takes all that carry a signal.
    reject_uv: an epoch is rejected if an eye channel passes this after the first band-pass.
    """

    bands_hz: Bands
    window_s: Window
    bin_s: BinWidth
    order: Order = 2
    tapered: bool = False
    channels: tuple[str, ...] | None = Field(None, min_length=1)
    reject_uv: Microvolts | None = None

    @property
    def n_bins(self) -> int:
        return int((self.window_s[1] - self.window_s[0]) / self.bin_s + 1e-6) - self.tapered

    @property
    def times_s(self) -> Floats:
        """The middle of each bin, from the flash's onset."""
        return (
            self.window_s[0] + (np.arange(self.n_bins) + (1 if self.tapered else 0.5)) * self.bin_s
        )

    def bin_edges(self, rate_hz: float) -> Ints:
        """In samples from the flash's onset. The first and the last bound the epoch."""
        edges_s = self.window_s[0] + np.arange(self.n_bins + 1 + self.tapered) * self.bin_s
        return np.floor(edges_s * rate_hz + 0.5).astype(np.int64)

    def bin_weights(self, rate_hz: float) -> Floats:
        """Shape (n_samples, n_bins): the share of each of an epoch's samples in each bin."""
        edges = self.bin_edges(rate_hz)
        samples = np.arange(edges[0], edges[-1])[:, None]
        if self.tapered:
            away = np.clip((samples / rate_hz - self.times_s) / self.bin_s, -1, 1)
            weights = 1 + np.cos(np.pi * away)
        else:
            weights = 1.0 * ((edges[:-1] <= samples) & (samples < edges[1:]))
        return np.asarray(weights / weights.sum(axis=0))

    def check_rate(self, rate_hz: float) -> None:
        if (np.diff(self.bin_edges(rate_hz)) < 1).any():
            raise FieldError(
                f"{rate_hz:g} Hz is too slow for bins of {self.bin_s * 1000:g} ms, "
                f"which need {1 / self.bin_s:g} Hz",
                "bin_s",
            )
        if (low_hz := max((low for low, _ in self.bands_hz), default=0)) >= 0.4 * rate_hz:
            raise FieldError(
                f"{rate_hz:g} Hz is too slow for a band that starts at {low_hz:g} Hz", "bands_hz"
            )

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for low, high in self.bands_hz:
            if low >= high:
                cause = f"the band {low:g} to {high:g} Hz must go from low to high"
                raise FieldError(cause, "bands_hz")
        if self.reject_uv is not None and not self.bands_hz:
            cause = "rejecting blinks needs a band-pass filter, to remove the electrodes' offsets"
            raise FieldError(cause, "reject_uv", "bands_hz")
        if self.window_s[0] >= self.window_s[1]:
            raise FieldError("the window must go from early to late", "window_s")
        if not 1 <= self.n_bins <= MAX_BINS:
            cause = (
                f"the window must hold 1 to {MAX_BINS} bins, not {max(self.n_bins, 0)} "
                f"of {self.bin_s * 1000:g} ms"
            )
            raise FieldError(cause, "window_s", "bin_s", "tapered")
        return self

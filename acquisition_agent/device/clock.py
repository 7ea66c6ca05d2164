"""Which sample was being taken at a given moment on the station's clock."""

import math
from collections import deque
from itertools import pairwise

BIN_S = 1.0
WINDOW_S = 60.0
MIN_SPAN_S = 5.0
MAX_RATE_ERROR = 0.05

Point = tuple[float, float]  # A sample's time at the nominal rate, and its arrival less that.


class SampleClock:
    """Fits a line under the arrival times of samples.

    A sample can arrive late, by bursts and buffering, but never early. So the earliest arrivals
    trace the device's clock, and the fit is the edge of their lower convex hull that lies under
    the middle of the last minute. Keeping one point a second bounds the memory and the work.
    """

    def __init__(self, nominal_rate_hz: float) -> None:
        self._nominal_rate_hz = nominal_rate_hz
        self._earliest: deque[Point] = deque(maxlen=round(WINDOW_S / BIN_S))

    def observe(self, sample: int, arrival_s: float) -> None:
        """Note when the newest sample of a block arrived."""
        nominal_s = sample / self._nominal_rate_hz
        point = (nominal_s, arrival_s - nominal_s)
        if not self._earliest or nominal_s // BIN_S > self._earliest[-1][0] // BIN_S:
            self._earliest.append(point)
        elif point[1] < self._earliest[-1][1]:
            self._earliest[-1] = point

    @property
    def measured_rate_hz(self) -> float | None:
        """None until there is enough signal to tell."""
        return self._nominal_rate_hz / (1 + self._fit()[0]) if self._has_span() else None

    def sample_at(self, clock_s: float) -> float:
        """The fractional sample number at a moment. Needs at least one observation."""
        drift, offset_s = self._fit()
        return (clock_s - offset_s) / (1 + drift) * self._nominal_rate_hz

    def _has_span(self) -> bool:
        return bool(self._earliest) and self._earliest[-1][0] - self._earliest[0][0] >= MIN_SPAN_S

    def _fit(self) -> tuple[float, float]:
        drift = self._drift() if self._has_span() else 0.0
        return drift, min(lag_s - drift * nominal_s for nominal_s, lag_s in self._earliest)

    def _drift(self) -> float:
        hull: list[Point] = []
        for point in self._earliest:
            while len(hull) >= 2 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
                hull.pop()
            hull.append(point)
        middle_s = (hull[0][0] + hull[-1][0]) / 2
        slope = next(_slope(left, right) for left, right in pairwise(hull) if right[0] >= middle_s)
        return math.copysign(min(abs(slope), MAX_RATE_ERROR), slope)


def _slope(left: Point, right: Point) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])

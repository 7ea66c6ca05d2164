"""A table's column of times, and the sampling rate that it gives, confirms or contradicts."""

from dataclasses import dataclass

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError
from p300.recordings.formats.clock import Clock, sample_clock
from p300.recordings.formats.heading import SECONDS_PER, TIME_OF_DAY
from p300.recordings.formats.numbers import Table

UNIX_TIME = 1e9
RATE_WARNED, RATE_REFUSED = 0.01, 0.05

_USUAL_HZ = (
    *(100, 125, 128, 160, 200, 220, 240, 250, 256, 300, 400, 500, 512, 600, 1000, 1024),
    *(1200, 1600, 2000, 2048, 2400, 2500, 4000, 4096, 4800, 5000, 8000, 8192, 16000, 16384),
)
_SLOWEST_HZ = 25.0  # Of the units that are a thousandfold apart, one gives 25 Hz to 25 kHz.
_SHORTEST_CHECK_S = 5.0
_LONGEST_SETBACK_S = 0.5
_HARMLESS_DRIFT_S = 0.02


class RateError(InputError):
    """The timestamps contradict the rate that the file or its board is meant to have."""


@dataclass(frozen=True)
class Measured:
    """The rate that timestamps give.

    slack: the share by which it may be off. even: they are a grid, and not times of arrival.
    clocks: the samples' places at each rate that was tried.
    """

    hz: float
    span_s: float
    slack: float
    even: bool
    clocks: dict[float, Clock]

    def error(self, rate_hz: float) -> float:
        """The share by which a rate differs, beyond what the timestamps leave open."""
        return max(0.0, abs(self.hz / rate_hz - 1) - self.slack)

    @property
    def nominal_hz(self) -> float:
        """The rate that the device was most likely set to."""
        usual = min(_USUAL_HZ, key=lambda rate_hz: abs(self.hz / rate_hz - 1))
        whole = max(1, round(self.hz))
        if self.even and abs(self.hz / whole - 1) <= self.slack and self.error(usual) > 0:
            return float(whole)
        if self.error(usual) <= (0.002 if self.even else RATE_WARNED):
            return float(usual)
        return float(f"{self.hz:.6g}") if self.even else float(whole)


def read_times(table: Table, place: int, numbers: Floats | None = None) -> Floats | None:
    """A column in seconds, or None if it only counts the samples or has no usable unit.

    numbers: the column's, if they have been read already.
    """
    if any(TIME_OF_DAY.search(cell) for cell in table.sample(3).cells(place)):
        return _times_of_day(table, place)
    times = table.columns([place])[0] if numbers is None else numbers
    known = times[np.isfinite(times)]
    if len(known) < 3:
        return None
    if (unit := table.units[place].lower() if table.units else "") in SECONDS_PER:
        return times * SECONDS_PER[unit]
    for per_second in (1.0, 1e3, 1e6, 1e9):
        if 0.9 * UNIX_TIME < known[0] / per_second < 5 * UNIX_TIME:
            return times / per_second
    steps = np.diff(known)
    if np.mean(steps == 1) > 0.9:  # A count, or milliseconds at 1000 Hz: it cannot be told which.
        return None
    per_unit = _rough_hz(known)
    for per_second in (1.0, 1e3, 1e6, 1e9):
        if per_unit and _SLOWEST_HZ <= per_unit * per_second < 1000 * _SLOWEST_HZ:
            return times / per_second
    return times if per_unit is None else None


def filled_in(times_s: Floats) -> Floats | None:
    """Times for all rows, where some recorders stamp only the first of each packet."""
    known = np.flatnonzero(np.isfinite(times_s))
    if len(known) == len(times_s):
        return times_s
    if len(known) < 3:
        return None
    rows = np.arange(len(times_s))
    step_s = (times_s[known[-1]] - times_s[known[0]]) / (known[-1] - known[0])
    beyond = rows - np.clip(rows, known[0], known[-1])
    return np.interp(rows, known, times_s[known]) + beyond * step_s


def setbacks(table: Table, times_s: Floats) -> list[str]:
    """A warning if time starts again, as it does in a table of epochs or of several runs."""
    steps_s = np.diff(times_s)
    if len(steps_s) > 2 and np.mean(steps_s < 0) > 0.9:
        raise InputError("its times run backwards; sort its rows with the earliest first")
    back = np.flatnonzero(steps_s < -_LONGEST_SETBACK_S)
    return [
        f"its time goes back at line {table.lines[row + 1]} ({len(back)} such in all), as in "
        "epochs or joined recordings; the rows were read as one unbroken signal"
        for row in back[:1]
    ]


def unbroken(times_s: Floats) -> Floats:
    """Times that go on wherever they were set back."""
    steps_s = np.diff(times_s, prepend=times_s[0])
    back = steps_s < -_LONGEST_SETBACK_S
    if not back.any():
        return times_s
    return times_s + np.cumsum(np.where(back, np.median(steps_s) - steps_s, 0))


def measure(
    times_s: Floats | None, counter: Floats | None, expected_hz: float | None = None
) -> Measured | None:
    """The rate by the timestamps, with lost samples allowed for.

    Losses are found best at the true rate, so the search starts from the one that is expected.
    """
    rough_hz = None if times_s is None else _rough_hz(times_s)
    if times_s is None or rough_hz is None:
        return None
    hz = expected_hz if expected_hz and abs(rough_hz / expected_hz - 1) < 0.3 else rough_hz
    clocks = {}
    for _ in range(3):
        clock = clocks[hz] = sample_clock(len(times_s), hz, times_s=times_s, counter=counter)
        tried_hz, hz = hz, clock.measured_hz or rough_hz
        if hz <= 0 or abs(hz / tried_hz - 1) < RATE_WARNED:
            break
    unbroken_s = np.diff(times_s)[np.diff(clock.places) == 1]
    if hz <= 0 or not len(unbroken_s):
        return None
    span_s = len(times_s) / hz
    jitter_s = np.abs(unbroken_s - 1 / hz)
    even = bool(np.mean(jitter_s < 0.55 / hz) > 0.98)
    if even:
        slack_s = float(np.quantile(jitter_s, 0.98)) + 0.01 / hz
    elif clock.measured_hz and span_s > _SHORTEST_CHECK_S:
        slack_s = 0.0
    else:
        slack_s = 2 * float(jitter_s.max())
    return Measured(hz, span_s, slack_s / span_s, even, clocks)


def settle_rate(
    stated_hz: float | None, given_hz: float | None, measured: Measured | None
) -> tuple[float, list[str]]:
    """The rate to read at, from the file's or the board's, from `--rate` and from the times."""
    rate_hz = given_hz or stated_hz
    if rate_hz is None:
        if measured and measured.even and measured.slack < 0.001:
            return measured.nominal_hz, _drift(measured)
        fair = measured and measured.slack < RATE_WARNED
        seen = (
            f" (its timestamps give about {measured.nominal_hz:g} Hz)" if measured and fair else ""
        )
        raise InputError(f"does not state its sampling rate; give it with --rate{seen}")
    if measured is None:
        overruled = stated_hz and not np.isclose(stated_hz, rate_hz)
        differs = (
            f"was read at the {rate_hz:g} Hz of --rate, and not at its own {stated_hz or 0:g} Hz"
        )
        return rate_hz, [differs] if overruled else []
    error = measured.error(rate_hz)
    mismatch = f"its timestamps give {measured.hz:.1f} Hz, not {rate_hz:g} Hz"
    if error <= RATE_WARNED:
        return rate_hz, []
    if measured.hz < _SLOWEST_HZ and error > RATE_REFUSED and not given_hz:
        raise InputError(f"{mismatch}, too few rows for raw EEG; record or export every sample")
    advice = (
        f"--rate {measured.nominal_hz:g}" if measured.slack < RATE_WARNED else "its true --rate"
    )
    if error > RATE_REFUSED and not given_hz:
        raise RateError(f"{mismatch}; if they are right, give {advice}")
    if error > RATE_REFUSED and measured.even:
        raise InputError(f"{mismatch}; give {advice}, or remove its times if they are wrong")
    lossy = "samples were lost all along, or " * (measured.hz < rate_hz)
    return rate_hz, [
        f"{mismatch}, at which it was read; {lossy}all its times and frequencies are off by "
        f"{abs(measured.hz / rate_hz - 1):.0%} and it needs {advice}"
    ]


def _drift(measured: Measured) -> list[str]:
    """Markers in the table keep their samples at any rate, but another file's onsets do not."""
    drift_s = abs(measured.hz / measured.nominal_hz - 1) * measured.span_s
    drifts = (
        f"was read at {measured.nominal_hz:g} Hz, and its times give {measured.hz:.6g} Hz; onsets "
        f"from another file drift by {drift_s:.2f} s unless that is given with --rate"
    )
    return [drifts] if drift_s > _HARMLESS_DRIFT_S else []


def _rough_hz(times: Floats) -> float | None:
    """Rows per unit of time, by a trimmed mean of long spans, which gaps hardly move."""
    for n_spans in (16, 2):
        apart = max(1, len(times) // n_spans)
        spans = times[apart:] - times[:-apart]
        if len(times) > 2 and np.mean(spans > 0) > 0.8 and np.isfinite(spans).all():
            return apart / float(np.mean(np.clip(spans, *np.quantile(spans, [0.2, 0.8]))))
    return None


def _times_of_day(table: Table, place: int) -> Floats:
    """Dates are passed over, so it does not matter whether the day or the month comes first."""
    times_s = np.full(len(table.rows), np.nan)
    period_s = 12 * 3600
    for row, cell in enumerate(table.cells(place)):
        if match := TIME_OF_DAY.search(cell):
            first, second, third, fraction = match.groups()
            whole = int(first) * 60 + int(second)
            if third is None and fraction:  # Minutes and seconds, as spreadsheets shorten a time.
                period_s = 3600
            else:
                whole = whole * 60 + int(third or 0)
            times_s[row] = whole + (float(f".{fraction[1:]}") if fraction else 0)
    known = np.isfinite(times_s)
    times_s[known] = np.unwrap(times_s[known], period=period_s)
    return times_s

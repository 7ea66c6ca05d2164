"""Which of a recording's channels a model reads."""

import re
from collections.abc import Sequence

from p300.errors import InputError
from p300.spec import Spec

RATE_TOLERANCE = 0.01  # An amplifier's true rate is a little off the one on its label.

_EYE = re.compile(r"eog", re.IGNORECASE)
_FRONTAL = re.compile(r"(eeg[ _-]?)?(fp|af|f)(z|\d)", re.IGNORECASE)


class Montage(Spec):
    """used: the channels that a method sees. eyes: those watched for eye artefacts."""

    used: tuple[str, ...]
    eyes: tuple[str, ...] = ()
    rate_hz: float

    def check(self, channels: Sequence[str], rate_hz: float) -> None:
        """Refuse a signal that lacks one of these channels or has another rate."""
        if not same_rate(rate_hz, self.rate_hz):
            raise InputError(
                f"the model was trained at {self.rate_hz:g} Hz, but the signal has {rate_hz:g} Hz"
            )
        try:
            rows_of((*self.used, *self.eyes), channels)
        except InputError as error:
            raise InputError(f"the model is for another montage: {error}") from error


def same_rate(first_hz: float, second_hz: float) -> bool:
    return abs(first_hz - second_hz) <= RATE_TOLERANCE * second_hz


def rows_of(wanted: Sequence[str], channels: Sequence[str]) -> list[int]:
    """Find channels by name, in any order and any case."""
    rows = {name.casefold(): row for row, name in enumerate(channels)}
    rows |= {name: row for row, name in enumerate(channels)}
    found = [rows.get(name, rows.get(name.casefold(), -1)) for name in wanted]
    if missing := [name for name, row in zip(wanted, found, strict=True) if row < 0]:
        raise InputError(
            f"it needs {', '.join(dict.fromkeys(missing))}, but the channels are "
            f"{', '.join(channels)}"
        )
    return found


def is_eye_channel(name: str) -> bool:
    return _EYE.search(name) is not None


def eye_channels(channels: Sequence[str]) -> tuple[str, ...]:
    """The channels that show the eyes best: EOG, or else frontal ones, or else all."""
    return tuple(
        [name for name in channels if is_eye_channel(name)]
        or [name for name in channels if _FRONTAL.match(name)]
        or channels
    )

"""Stamps what a station makes with who made it, and with what is known of its clock."""

import hashlib
import platform
import sys
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from pydantic import ValidationError

from acquisition_agent.storage import Stored, load, save
from p300.clocks import is_off, offset_in_words
from p300.errors import InputError
from p300.messages import Moment, Stamp

SAME_WITHIN_S = 15.0  # An offset that changes by less is not written down again.


class Comparison(Stored):
    """offset_s: what the station's clock was behind the server's. at: by the server's."""

    offset_s: float
    at: Moment


class Stamper:
    """agent: the same whenever this home folder is used here, and another for any copy of it."""

    def __init__(self, spool_folder: Path, say: Callable[[str], None]) -> None:
        self.agent = _agent_of(spool_folder.parent)
        self._path = spool_folder / "clock.json"
        self._say = say
        self._saved_s: float | None = None
        self._latest: Comparison | None = None
        with suppress(InputError, OSError):  # The next reply mends a missing or damaged file.
            self._latest = load(self._path, Comparison)

    @property
    def has_compared(self) -> bool:
        """Whether the server has told its time since the agent started."""
        return self._saved_s is not None

    def stamp(self) -> Stamp:
        known, (boot, uptime_s) = self._latest, uptime()
        return Stamp(
            agent=self.agent,
            at=now(),
            offset_s=known.offset_s if known else None,
            compared_at=known.at if known else None,
            boot=boot,
            uptime_s=uptime_s,
        )

    def is_foreign(self, stamp: Stamp | None) -> bool:
        """Whether another agent made this, so that it came here with a copy of its folder."""
        return stamp is not None and stamp.agent != self.agent

    def compare(self, server_time: datetime) -> None:
        """Note the time that the server has just told, and warn when the clock is found wrong."""
        try:
            known = Comparison(offset_s=(server_time - now()).total_seconds(), at=server_time)
        except ValidationError:
            return
        self._latest = known
        if self._saved_s is None or abs(known.offset_s - self._saved_s) > SAME_WITHIN_S:
            self._saved_s = known.offset_s
            with suppress(OSError):  # A full disk must not stop the delivery that would free it.
                save(self._path, known)
            if warning := self.clock_warning():
                self._say(f"Warning: {warning} Set it, and then run `oddball-agent sync`.")

    def clock_warning(self) -> str:
        if self._latest is None or not is_off(self._latest.offset_s):
            return ""
        return (
            f"The station's clock was {offset_in_words(self._latest.offset_s)} when last compared "
            "with the server's, which corrects its times."
        )


def as_sent(stamp: Stamp) -> Stamp:
    """The stamp of a message that leaves now."""
    boot, uptime_s = uptime()
    age_s = None
    if boot == stamp.boot and uptime_s and stamp.uptime_s and uptime_s >= stamp.uptime_s:
        age_s = uptime_s - stamp.uptime_s
    return stamp.model_copy(update={"sent_at": now(), "age_s": age_s})


def now() -> datetime:
    return datetime.now(UTC)


def uptime() -> tuple[str, float | None]:
    """The id of this start of the computer and the seconds since, sleep included. Linux tells."""
    boot, seconds = _told("/proc/sys/kernel/random/boot_id"), _told("/proc/uptime").split()
    return (boot, float(seconds[0])) if boot and seconds else ("", None)


def _agent_of(home: Path) -> str:
    """Nothing that is stored in the folder would do, since a copy has that too."""
    # Elsewhere than on Windows, a host's name may change with its network or its container.
    computer = platform.node() if sys.platform == "win32" else _told("/etc/machine-id")
    place = (computer, str(home.resolve()), home.stat().st_ino)
    return hashlib.sha256(ascii(place).encode()).hexdigest()[:16]


def _told(path: str) -> str:
    try:
        return Path(path).read_text(encoding="ascii", errors="replace").strip()
    except OSError:
        return ""

"""Running a plug-in's code, so that its failures are named and its printing is set aside."""

import os
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from p300.errors import InputError

MAX_CAUSE_CHARS = 300


class PluginError(InputError):
    """A plug-in has failed. The message names it."""


class PluginMissingError(PluginError):
    """A plug-in is not installed here, or can't be used as it is installed."""


class _Stdout:
    """Stands in for `sys.stdout`, and sends the threads that run a plug-in to standard error."""

    def __init__(self, real: TextIO) -> None:
        self.real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(sys.stderr if threading.get_ident() in _inside else self.real, name)


_inside: list[int] = []
_lock = threading.Lock()


@contextmanager
def guarded(who: str, doing: str, kind: type[PluginError] = PluginError) -> Iterator[None]:
    """Turn whatever is raised inside into an error that reads "WHO failed DOING: cause"."""
    try:
        with _prints_to_stderr():
            yield
    except (KeyboardInterrupt, PluginError):
        raise
    except BaseException as error:
        *_, (frame, line) = traceback.walk_tb(error.__traceback__)
        if isinstance(error, SystemExit) and frame.f_globals["__name__"].startswith("billiard."):
            raise  # A worker's signal handler is ending the process, which is not the plug-in.
        place = Path(frame.f_code.co_filename).name
        where = "" if place.startswith("<") else f" ({place}, line {line})"
        raise kind(f"{who} failed {doing}: {_cause(error)}{where}") from error


@contextmanager
def stdout_withheld() -> Iterator[None]:
    """Send the whole process's output to standard error, that of compiled code and children too."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


@contextmanager
def _prints_to_stderr() -> Iterator[None]:
    """Unlike `redirect_stdout`, this leaves a station's other threads alone."""
    with _lock:
        if not isinstance(sys.stdout, _Stdout):
            sys.stdout = _Stdout(sys.stdout)
        stand_in = sys.stdout
        _inside.append(threading.get_ident())
    try:
        yield
    finally:
        with _lock:
            _inside.remove(threading.get_ident())
            sys.stdout = stand_in if _inside else stand_in.real


def _cause(error: BaseException) -> str:
    """One short line that any database or terminal takes."""
    if isinstance(error, SystemExit):
        text = f"it called exit({error.code!r})"
    else:
        text = f"{type(error).__name__}: {error}".removesuffix(": ")
    text = "".join(char for char in " ".join(text.split()) if char.isprintable())
    return text if len(text) <= MAX_CAUSE_CHARS else f"{text[:MAX_CAUSE_CHARS]}…"

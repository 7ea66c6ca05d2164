"""What results can be grouped by, and how a group is named and ordered."""

from collections.abc import Iterable
from typing import Any, Literal

from django.db.models import Case, F, Value, When

from studyserver.pipeline.run_results.filters import NO_STATION

Between = Literal[
    "protocol",
    "protocol_version",
    "paradigm",
    "word",
    "method",
    "stopping_rule",
    "mode",
    "visit",
    "station",
    "stage",
    "stage_kind",
    "task",
    "n_symbols",
    "language_prior",
    "reanalysis",
]
Factor = Literal[Between, "subject", "simulated"]
Level = str | int | bool | None
Key = tuple[tuple[str, Level], ...]
"""A group: each factor with its level. It is hashable, and `dict(key)` reads it."""

ALWAYS_APART = ("simulated", "reanalysis", "task", "mode", "language_prior")
TASKS = {
    "cued": "Cued spelling",
    "free": "Free spelling",
    "calibration": "Calibration",
    "oddball": "Plain oddball",
}
_ORDERS = {"task": list(TASKS), "mode": ["online", "offline"]}
_ABSENT = {"reanalysis": "original", "language_prior": "none", "station": NO_STATION}

OF_A_SESSION = {
    "protocol": "protocol__name",
    "protocol_version": "protocol__version",
    "visit": "visit",
    "station": "station__name",
    "subject": "subject__code",
}
COLUMNS: dict[str, Any] = {
    **{name: F(f"session__{path}") for name, path in OF_A_SESSION.items()},
    **{name: F(name) for name in ("method", "stopping_rule", "mode", "n_symbols")},
    **{name: F(name) for name in ("language_prior", "simulated", "reanalysis")},
    **{name: F(name) for name in ("paradigm", "stage", "stage_kind")},
    "word": F("target_text"),
    "task": Case(
        When(n_symbols=0, then=Value("oddball")),  # Only a plain oddball has nothing to spell.
        When(stage_kind="calibration", then=Value("calibration")),
        When(stage_kind="free-spelling", then=Value("free")),
        default=Value("cued"),
    ),
}


def with_splits(by: Iterable[str]) -> list[str]:
    """Add the factors in `ALWAYS_APART`, so that unlike figures are never averaged."""
    return list(dict.fromkeys([*ALWAYS_APART, *by]))


def level_name(factor: str, level: Level) -> str:
    """A level's name, as a request writes it in `levels`."""
    return _ABSENT.get(factor, "") if level is None else str(level)


def in_order(key: Key) -> list[tuple[bool, Any]]:
    """A sort key for groups."""
    return [
        (level is not None, _ORDERS[name].index(str(level)) if name in _ORDERS else level)
        for name, level in key
    ]


def heading(group: dict[str, Level]) -> str:
    """Describe a group's levels of `ALWAYS_APART` in words, skipping any that it lacks."""
    prior, reanalysis = group.get("language_prior"), group.get("reanalysis")
    parts = [
        TASKS.get(str(group.get("task"))),
        group.get("mode"),
        prior and f"with a language prior ({prior})",
        reanalysis and f"reanalysis {reanalysis}",
    ]
    text = ", ".join(str(part) for part in parts if part)
    return text[:1].upper() + text[1:]

"""The factors that every study has, and how a group of them is named."""

from collections.abc import Iterable
from typing import Any

from django.db.models import Case, F, Value, When
from django.db.models.functions import NullIf

from studyserver.pipeline.run_results.filters import NO_STATION
from studyserver.reporting.factors.base import Factor, Level, Owner

ALWAYS_APART = ("simulated", "reanalysis", "task", "mode", "language_prior")
TASKS = {
    "cued": "Cued spelling",
    "free": "Free spelling",
    "idle": "Idle",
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
    **{name: F(name) for name in ("simulated", "reanalysis")},
    "language_prior": NullIf("language_prior", Value("")),
    **{name: F(name) for name in ("paradigm", "stage", "stage_kind")},
    "word": F("target_text"),
    "task": Case(
        When(n_symbols=0, then=Value("oddball")),  # Only a plain oddball has nothing to spell.
        When(stage_kind="calibration", then=Value("calibration")),
        When(stage_kind="free-spelling", then=Value("free")),
        When(stage_kind="idle", then=Value("idle")),
        default=Value("cued"),
    ),
}
LABELS = {
    "paradigm": "Paradigm",
    "protocol": "Protocol",
    "protocol_version": "Protocol version",
    "word": "Word",
    "method": "Method",
    "stopping_rule": "Stopping rule",
    "mode": "Online or offline",
    "visit": "Visit",
    "station": "Station",
    "stage": "Stage",
    "stage_kind": "Kind of stage",
    "reanalysis": "Original or reanalysis",
    "subject": "Subject",
}
"""The factors that pages offer."""
_OWNERS: dict[str, Owner] = {**dict.fromkeys(OF_A_SESSION, "session"), "subject": "subject"}


def _factor(key: str) -> Factor:
    return Factor(
        key,
        LABELS.get(key, key),
        _OWNERS.get(key, "run"),
        lambda _: COLUMNS[key],
        order=tuple(_ORDERS.get(key, ())),
        absent=_ABSENT.get(key, ""),
    )


BUILT_IN = {key: _factor(key) for key in COLUMNS}


def with_splits(by: Iterable[Factor]) -> list[Factor]:
    """Add the factors in `ALWAYS_APART`, so that unlike figures are never averaged."""
    return list(dict.fromkeys([*(BUILT_IN[key] for key in ALWAYS_APART), *by]))


def level_name(factor: str, level: Level) -> str:
    """A level's name in a table. A missing level of a study's own factor is blank."""
    return _ABSENT.get(factor, "") if level is None else str(level)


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

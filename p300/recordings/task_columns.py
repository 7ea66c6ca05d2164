"""The columns that an oddball or a rest adds to a flash table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

from p300.recordings.cells import UNKNOWN, bad_cell, duration_of, is_given, number_in, onset_of
from p300.recordings.plain import TARGET
from p300.recordings.records import MAX_COUNT
from p300.recordings.run import Conduct, Eyes, Flash, RestSpan, Role
from p300.recordings.sheets import Row

ROLE, RESPONSE_TIME, REPORTED_COUNT = TASK_COLUMNS = ("role", "response_time", "reported_count")
MIN_TO_INFER = 20  # Flashes. Among fewer, a speller's symbol may be the commonest by chance.

_ROLES: dict[str, Role] = {role: role for role in get_args(Role)}
_EYES: dict[str, Eyes] = {f"eyes-{eyes}": eyes for eyes in get_args(Eyes)}


def task_columns(flashes: Sequence[Flash], conduct: Conduct) -> tuple[str, ...]:
    """Those that this run has something for."""
    has_roles = bool(conduct.rests) or any(flash.role for flash in flashes)
    used = (has_roles, conduct.keyed, conduct.count is not None)
    return tuple(name for name, is_used in zip(TASK_COLUMNS, used, strict=True) if is_used)


def flash_cells(flash: Flash, conduct: Conduct) -> dict[str, object]:
    return {ROLE: flash.role, RESPONSE_TIME: flash.response_s, REPORTED_COUNT: conduct.count}


def rest_cells(rest: RestSpan) -> dict[str, object]:
    return {"onset": rest.onset_s, "duration": rest.duration_s, ROLE: f"eyes-{rest.eyes}"}


def read_rests(rows: Sequence[Row]) -> tuple[RestSpan, ...]:
    return tuple(
        RestSpan(onset_of(row), duration_of(row) or 0.0, eyes)
        for row in rows
        if (eyes := _EYES.get(row.cells.get(ROLE, "").lower()))
    )


def read_oddball(flashes: list[Flash], rows: Sequence[Row]) -> tuple[list[Flash], Conduct]:
    """The flashes with their roles and response times. Those of a speller stay as they are."""
    given = [_ROLES.get(row.cells.get(ROLE, "").lower()) for row in rows]
    if not (roles := _checked(given, flashes, rows) or _inferred(flashes)):
        return flashes, Conduct()
    oddball = [
        replace(flash, role=role, response_s=_response_s(row), step=1, cycle=flash.cycle or 1)
        for flash, role, row in zip(flashes, roles, rows, strict=True)
    ]
    counted = next((row for row in rows if is_given(row, REPORTED_COUNT)), None)
    count = _count(counted) if counted else None
    return oddball, Conduct(keyed=RESPONSE_TIME in rows[0].cells, count=count)


def _checked(given: list[Role | None], flashes: list[Flash], rows: Sequence[Row]) -> list[Role]:
    """The roles that the table gives. A lab's own column of that name has no standards."""
    if "standard" not in given:
        return []
    for role, flash, row in zip(given, flashes, rows, strict=True):
        if role is None:
            raise bad_cell(row, ROLE, "write standard, target or novel")
        if flash.target is not None and (role == "target") != (flash.target in flash.lit):
            raise bad_cell(row, ROLE, "it must be target just where lit and target agree")
    return list(filter(None, given))


def _inferred(flashes: list[Flash]) -> list[Role]:
    """Single stimuli with one target are an oddball if another is most, and twice as common."""
    targets = {flash.target for flash in flashes}
    if len(flashes) < MIN_TO_INFER or len(targets) > 1 or any(len(one.lit) > 1 for one in flashes):
        return []
    if flashes[0].chosen_by:  # A speller that follows the response favours one key too.
        return []
    [target], shown = targets, Counter(flash.lit[0] for flash in flashes)
    [(standard, n_standards)] = shown.most_common(1)
    if target is None or target == TARGET or n_standards <= len(flashes) / 2:
        return []
    if not 0 < 2 * shown[target] <= n_standards:
        return []
    roles: dict[str, Role] = {standard: "standard", target: "target"}
    return [roles.get(flash.lit[0], "novel") for flash in flashes]


def _response_s(row: Row) -> float | None:
    if not is_given(row, RESPONSE_TIME):
        return None
    fix = f"write the seconds from the onset to the key, such as 0.412, or {UNKNOWN}"
    if not abs(response_s := number_in(row, RESPONSE_TIME, fix)) <= 60:
        raise bad_cell(row, RESPONSE_TIME, fix)
    return response_s


def _count(row: Row) -> int:
    fix = f"write a whole number from 0 to {MAX_COUNT}"
    count = number_in(row, REPORTED_COUNT, fix)
    if not count.is_integer() or not 0 <= count <= MAX_COUNT:
        raise bad_cell(row, REPORTED_COUNT, fix)
    return int(count)

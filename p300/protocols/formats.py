"""Which fields of a protocol came with which format.

A protocol is written in the oldest format that can hold it. So one that uses no newer field keeps
its text and its key, and an earlier release still reads it.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from p300.methods import METHODS
from p300.protocols.stages import ODDBALL_FIELDS, REST_FIELDS
from p300.spec import Spec

Fields = dict[str, Any]

STAGES = ("stages", "*")
PARADIGMS = ("paradigms", "*")


@dataclass(frozen=True)
class Addition:
    """A field that format 1 does not have. Its default must mean what its absence meant.

    station_needs: a station that ignored it would present or record something else.
    within: the keys down to the part that has the field. `*` is each stage, or each paradigm.
    """

    name: str
    format: int
    station_needs: bool
    within: tuple[str, ...] = ()

    def is_used(self, part: Fields) -> bool:
        return self.name in part


@dataclass(frozen=True)
class NewValues:
    """Values that an older field did not take, such as a kind of stage. Stations need them all.

    holds: says whether a value is one of them. A list may be given to it as a tuple.
    """

    name: str
    format: int
    holds: Callable[[Any], bool]
    within: tuple[str, ...] = ()

    def is_used(self, part: Fields) -> bool:
        return self.name in part and self.holds(part[self.name])


@dataclass(frozen=True)
class NewUse:
    """Older fields that go together as they did not before. Stations need it."""

    format: int
    is_used: Callable[[Fields], bool]
    within: tuple[str, ...] = ()


def _is_open_ended(stage: Fields) -> bool:
    return stage.get("kind") == "free-spelling" and stage.get("length") is None


def among(*values: object) -> Callable[[Any], bool]:
    return values.__contains__


def _is_range(value: Any) -> bool:
    return isinstance(value, list | tuple)


ADDITIONS: tuple[Addition | NewValues | NewUse, ...] = (
    Addition("learning", format=2, station_needs=False),
    Addition("erp", format=2, station_needs=False),
    NewValues("kind", format=3, within=STAGES, holds=among("oddball", "rest")),
    NewValues("kind", format=3, within=PARADIGMS, holds=among("oddball", "rsvp")),
    *(
        Addition(name, format=3, station_needs=True, within=STAGES)
        for name in (*ODDBALL_FIELDS, *REST_FIELDS)
    ),
    Addition("stimuli", format=3, station_needs=True),
    Addition("stimulus", format=3, station_needs=True, within=STAGES),
    NewValues("off_s", format=3, within=("timing",), holds=_is_range),
    NewValues("off_s", format=3, within=(*STAGES, "timing"), holds=_is_range),
    Addition("words", format=3, station_needs=True),
    Addition("factors", format=3, station_needs=False),
    Addition("levels", format=3, station_needs=False, within=("stages", "*")),
    NewValues("kind", format=4, within=STAGES, holds=among("idle")),
    Addition("max_waits", format=4, station_needs=True, within=STAGES),
    NewUse(format=4, within=STAGES, is_used=_is_open_ended),
    NewValues("name", format=4, within=("method",), holds=among("adaptive-2")),
    NewValues("name", format=4, within=("method",), holds=lambda name: name not in METHODS.names),
    Addition("idle", format=4, station_needs=True, within=(*STAGES, "stopping")),
    NewValues("kind", format=4, within=PARADIGMS, holds=among("adaptive")),
    Addition("max_flashes", format=4, station_needs=True, within=STAGES),
)
FORMAT = max(addition.format for addition in ADDITIONS)


def in_oldest_format(protocol: Spec, fields: Fields) -> Fields:
    """The fields of a protocol's dump, without the newer ones that are at their defaults."""
    for addition in _new_fields():
        specs, parts = _parts(protocol, addition.within), _parts(fields, addition.within)
        for spec, part in zip(specs, parts, strict=False):
            if addition.name in part:
                default = (
                    type(spec).model_fields[addition.name].get_default(call_default_factory=True)
                )
                if getattr(spec, addition.name) == default:
                    del part[addition.name]
    return _with_format(fields)


def for_station(fields: Fields, *, newest_format: int) -> Fields:
    """A stored protocol without the fields that a station can't read and does not need.

    A field that it needs stays, so the station refuses the protocol and asks for an upgrade.
    """
    fields = deepcopy(fields)
    for addition in _new_fields():
        if addition.format > newest_format and not addition.station_needs:
            for part in _parts(fields, addition.within):
                part.pop(addition.name, None)
    return _with_format(fields)


def station_format(fields: Fields) -> int:
    """The oldest format that a station must read to run a stored protocol."""
    return int(for_station(fields, newest_format=1)["format"])


def _new_fields() -> list[Addition]:
    return [addition for addition in ADDITIONS if isinstance(addition, Addition)]


def _with_format(fields: Fields) -> Fields:
    used = [
        addition.format
        for addition in ADDITIONS
        if any(map(addition.is_used, _parts(fields, addition.within)))
    ]
    others = {key: value for key, value in fields.items() if key != "format"}
    return {"format": max(used, default=1), **others}


def _parts(whole: Any, keys: Sequence[str]) -> Iterator[Any]:
    """The parts at these keys, of a protocol or of its dump."""
    if whole is None:
        return
    if not keys:
        yield whole
    elif keys[0] == "*":
        for part in whole.values() if isinstance(whole, dict) else whole:
            yield from _parts(part, keys[1:])
    else:
        yield from _parts(
            (whole if isinstance(whole, dict) else vars(whole)).get(keys[0]), keys[1:]
        )

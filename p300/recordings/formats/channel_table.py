"""BIDS's `channels.tsv`, which gives the type of each channel and marks the bad ones."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from p300.errors import about
from p300.recordings.formats.source import Stated, numbered_channels
from p300.recordings.sheets import read_sheet
from p300.recordings.text import read_sheet_text

_NAME = re.compile(r"(?:(.*)_)?channels\.(?:tsv|csv|txt|xlsx?)(?:\.txt)?", re.IGNORECASE)
_INNER_FOLDER = re.compile(r"eeg|(ses|sub)-.+", re.IGNORECASE)
_IS_BAD = {"bad": True, "good": False}
_LEVELS = 3  # The data set's root is at most this far above a recording's folder.


@dataclass(frozen=True)
class ChannelTable:
    """stated: by the names that the recording gives its channels."""

    stated: dict[str, Stated] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def is_channel_table(path: Path) -> bool:
    return _NAME.fullmatch(path.name) is not None


def find_channel_table(eeg_path: Path) -> Path | None:
    """The nearest table whose name has no part that the recording's lacks, as BIDS inherits."""
    stem = Path(eeg_path.name.lower().removesuffix(".gz")).stem
    for folder in _folders(eeg_path):
        fitting = []
        for path in sorted(folder.iterdir()):
            if (match := _NAME.fullmatch(path.name)) and path.is_file() and path != eeg_path:
                parts = set(match[1].lower().split("_")) if match[1] else set()
                if parts <= set(stem.split("_")):
                    fitting.append((len(parts), path.suffix.lower() == ".tsv", path))
        if fitting:
            return max(fitting)[2]
    return None


def read_channel_table(eeg_path: Path, channels: Sequence[str]) -> ChannelTable:
    """What the table of a recording says of these channels. With no table, nothing."""
    path = find_channel_table(eeg_path)
    if path is None:
        return ChannelTable()
    with about(path.name):
        columns = ("type", "status")
        content = read_sheet_text(path).content
        rows = list(read_sheet(content, required=("name",), optional=columns, may_be_cut=columns))
    listed = [
        Stated(row.cells.get("type", ""), _IS_BAD.get(row.cells.get("status", "").lower()))
        for row in rows
    ]
    names = [row.cells["name"] for row in rows]
    known = dict(zip(map(_bare, names), listed, strict=True))
    known |= dict(zip(names, listed, strict=True))
    stated = {
        name: found for name in channels if (found := known.get(name) or known.get(_bare(name)))
    }
    # A file that names no channels gets the table's remaining rows, in order.
    taken = set(map(_bare, channels))
    spare = [one for name, one in zip(names, listed, strict=True) if _bare(name) not in taken]
    unnamed = [name for name in numbered_channels(len(channels)) if name in channels]
    if len(spare) == len(unnamed) and stated.keys().isdisjoint(unnamed):
        stated |= dict(zip(unnamed, spare, strict=True))
    unused = "its channels.tsv names none of its channels, so it was not used"
    return ChannelTable(stated, () if stated else (unused,))


def _folders(eeg_path: Path) -> Iterator[Path]:
    folder = eeg_path.parent
    yield folder
    for _ in range(_LEVELS):
        inner = folder.resolve()
        if not _INNER_FOLDER.fullmatch(inner.name) or (inner / "dataset_description.json").exists():
            return
        folder = inner.parent
        yield folder


def _bare(name: str) -> str:
    """A name without its case, its padding, or the type that EDF puts before it."""
    untyped = re.sub(r"^(eeg|eog|ecg|emg|misc|resp|temp|bio|stim) (?=\S)", "", name.casefold())
    return "".join(untyped.split()).strip(".")

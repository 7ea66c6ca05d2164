"""When a recording began, by its BIDS scans table, its header or its timestamps.

This stands apart from the readers, whose `Source` holds nothing about a person.
"""

import gzip
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from pathlib import Path, PureWindowsPath

from p300.recordings import runfile
from p300.recordings.files import run_name
from p300.recordings.formats import bci2000_header, companions
from p300.recordings.formats.through_mne import quiet_mne
from p300.recordings.records import Header
from p300.recordings.sheets import read_sheet
from p300.recordings.text import decode_text, read_sheet_text, read_text

# Anonymisers and unset clocks write 1925 or earlier (BIDS), 1970, 1980, 1985 (EDF) or 2000 (MNE).
EARLIEST = date(1990, 1, 1)
_PLACEHOLDER = date(2000, 1, 1)
_HEAD_BYTES = 2**18
_LONGEST_HEAD = timedelta(hours=1)
_UNIX_TIME = re.compile(
    r"(?<![\d.-])([1-9]\d{8,9}(?:\d{3})?(?:\.\d+)?|\d\.\d{9,}[eE]\+?\d\d?)(?!\d)"
)
_UNIX_MILLISECONDS = 1e11
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:?\d\d)?")
_Reader = Callable[[Path], datetime | None]


def start_time(path: Path, *, zone: tzinfo, now: datetime) -> datetime | None:
    """The time of a recording's first sample, or None if nothing gives a believable one.

    zone: of the times that state none.
    """
    for read in _readers(path):
        with suppress(Exception):  # A date that cannot be read is no fault of the recording's.
            if (stated := read(path)) is None:
                continue
            moment = stated if stated.tzinfo else stated.replace(tzinfo=zone)
            if stated.date() >= EARLIEST and stated.date() != _PLACEHOLDER and moment <= now:
                return moment.astimezone(UTC)
    return None


def _readers(path: Path) -> Iterator[_Reader]:
    yield _from_scans_table
    name = path.name.lower()
    own = (read for endings, read in _BY_ENDING.items() if name.endswith(endings))
    yield next(own, _from_contents)


def _from_scans_table(path: Path) -> datetime | None:
    """BIDS keeps the table one folder up. Among single files it lies beside the recording."""
    folders = [path.parent, *[path.parent.parent] * (path.parent.name == "eeg")]
    for table in (one for folder in folders for one in sorted(folder.glob("*scans.tsv"))):
        content = read_sheet_text(table).content
        for row in read_sheet(content, required=("filename",), optional=("acq_time",)):
            if run_name(Path(PureWindowsPath(row.cells["filename"]).name)) == run_name(path):
                return datetime.fromisoformat(row.cells["acq_time"])
    return None


def _from_fif(path: Path) -> datetime | None:
    with quiet_mne():
        import mne.io

        raw = mne.io.read_raw_fif(path, verbose="error")
    measured: datetime | None = raw.info["meas_date"]
    return measured and measured + timedelta(seconds=raw.first_time)


def _from_edf(path: Path) -> datetime | None:
    """EDF+ repeats the date with its century, or writes X there if it has been anonymised."""
    head = _head(path)[:256].decode("latin-1")
    stated = re.match(r"Startdate +(?:(X)\b|\d\d-\w{3}-(\d{4}))", head[88:168])
    if stated and stated[1]:
        return None
    day, month, year, hour, minute, second = map(int, re.findall(r"\d\d?", head[168:184]))
    year = int(stated[2]) if stated else year + (1900 if year >= 85 else 2000)
    return datetime(year, month, day, hour, minute, second)


def _from_brainvision(path: Path) -> datetime | None:
    named = [one for one in companions(path) if one.suffix.lower().endswith("mrk")]
    markers = read_text(named[0]).content if named else ""
    first = re.search(r"^\s*Mk\d+=New Segment,(?:[^,\n]*,){4}\s*(\d{14})", markers, re.MULTILINE)
    return datetime.strptime(first[1], "%Y%m%d%H%M%S") if first else None


def _from_xdf(path: Path) -> datetime | None:
    stated = re.search(rb"<datetime>([^<]+)</datetime>", _head(path)[:1024])
    return datetime.fromisoformat(stated[1].decode().strip()) if stated else None


def _from_station_run(path: Path) -> datetime | None:
    """The header of a run that was itself imported may hold only the time of that import."""
    with path.open("rb") as stream:
        header = next(runfile.read_records(stream))
    return header.started_at if isinstance(header, Header) and header.source != "imported" else None


def _from_contents(path: Path) -> datetime | None:
    head = _head(path)
    if not head.startswith(bci2000_header.MAGIC):
        return _from_timestamps(decode_text(head).content.split("\n")[:-1])
    stated = bci2000_header.read_header(path).value("StorageTime").strip()
    if _ISO_TIME.match(stated):
        return datetime.fromisoformat(stated)
    return datetime.strptime(stated, "%a %b %d %H:%M:%S %Y")


def _from_timestamps(lines: list[str]) -> datetime | None:
    """The first value of a column of Unix times, or else of written times, that moves on."""
    for pattern, parse in ((_UNIX_TIME, _unix_time), (_ISO_TIME, datetime.fromisoformat)):
        stamps = [found[0] for line in lines if (found := pattern.search(line))]
        if len(stamps) > len(lines) / 2:
            last = parse(stamps[-1])
            for first in map(parse, stamps[: len(stamps) // 2]):  # A title may hold a date too.
                if timedelta(0) < last - first < _LONGEST_HEAD:
                    return first
    return None


def _unix_time(text: str) -> datetime:
    value = float(text)
    return datetime.fromtimestamp(value / 1000 if value > _UNIX_MILLISECONDS else value, UTC)


def _head(path: Path) -> bytes:
    packed = path.suffix.lower() in (".gz", ".xdfz")
    with gzip.open(path) if packed else path.open("rb") as stream:
        return stream.read(_HEAD_BYTES)


_BY_ENDING: dict[tuple[str, ...], _Reader] = {
    (".fif", ".fif.gz"): _from_fif,
    (".edf", ".bdf"): _from_edf,
    (".vhdr", ".ahdr"): _from_brainvision,
    (".xdf", ".xdfz", ".xdf.gz"): _from_xdf,
    (runfile.SUFFIX,): _from_station_run,
}

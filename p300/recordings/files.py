"""Runs on disk: a signal file with its flashes, or a station's run file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from p300.disk import draft_folder, move, natural_order
from p300.errors import InputError, about
from p300.recordings import runfile
from p300.recordings.amplitude import amplitude_warnings
from p300.recordings.events import is_column
from p300.recordings.flashes import find_flashes, named
from p300.recordings.formats import SIMULATED, Hints, Source, read_source, say_left_out
from p300.recordings.formats.candidates import with_markers_from, without_channels
from p300.recordings.leaks import leak_warnings
from p300.recordings.mapping import Mapping
from p300.recordings.run import Run
from p300.recordings.signals import write_signal
from p300.recordings.tables import format_table

__all__ = [
    "SIMULATED",
    "SIMULATED_WARNING",
    "find_table",
    "is_table",
    "on_shared_channels",
    "read_run",
    "read_run_and_log",
    "run_from",
    "run_name",
    "runs_in",
    "table_beside",
    "write_run",
]

SIMULATED_WARNING = "holds simulated EEG, which says nothing about people"

_EEG_NAME = re.compile(r"(?P<name>.+)_eeg(?P<suffix>(\.\w+)+)", re.IGNORECASE)
# Some formats spread a run over files with one name. The header opens it, and is listed here.
_HEADERS = (".vhdr", ".ahdr", ".set", ".lay", ".cdt")
_MAYBE_NOTES = (".csv", ".txt", ".mat")
_NEVER_EEG = (".json", ".tsv", ".xlsx", ".xls", ".vmrk", ".amrk", ".fdt", ".bak", ".md5", ".sha256")
_SIGNALS = (
    ".fif",
    ".edf",
    ".bdf",
    ".gdf",
    ".xdf",
    ".xdfz",
    ".dat",
    ".easy",
    *_HEADERS,
    *_MAYBE_NOTES,
)
# Windows hides endings, so Notepad and Excel add their own to a name that was typed with `.tsv`.
_TABLES = (".tsv", ".csv", ".txt", ".xlsx", ".xls", ".tsv.txt", ".tsv.csv", ".tsv.xlsx")
_NOT_A_RUN = re.compile(
    r"(.*[_-])?(events|channels|markers|mapping|readme|licen[cs]e|source|notes)"
)
_NO_HINTS = Hints()


def read_run(
    path: Path | str,
    *,
    hints: Hints = _NO_HINTS,
    events: Path | None = None,
    mapping: Mapping | None = None,
) -> Run:
    """Read a run in microvolts. Bad input raises an `InputError` that names the file.

    events: a flash table, or a BIDS events table, in place of the one beside the file.
    mapping: what the codes mean, in that table or else among the file's own markers.
    """
    return read_run_and_log(path, hints=hints, events=events, mapping=mapping)[0]


def read_run_and_log(
    path: Path | str,
    *,
    hints: Hints = _NO_HINTS,
    events: Path | None = None,
    mapping: Mapping | None = None,
) -> tuple[Run, runfile.StationRun | None]:
    """As `read_run`, with all that the station logged if it is a station's file."""
    path = Path(path)
    with about(path):
        try:
            if not path.exists():
                raise InputError("no such file")
            if path.suffix.lower() == runfile.SUFFIX:
                if events is not None:
                    raise InputError("holds its own flashes, and takes no table")
                station_run = _read_station_run(path)
                return station_run.run, station_run
            if is_table(path):
                raise InputError("is a table; give the EEG file that it belongs to")
            source = read_source(path, hints)
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror})") from error
    return run_from(source, path, events=events, mapping=mapping), None


def run_from(
    source: Source, path: Path, *, events: Path | None = None, mapping: Mapping | None = None
) -> Run:
    """The run of a signal file that has been read already."""
    table, others = (Path(events), []) if events else _tables_beside(path)
    if mapping is not None and mapping.origin and not is_column(table, mapping.origin):
        with about(path):
            source, origin = with_markers_from(source, mapping.origin)
        mapping = replace(mapping, origin=origin)
    missing = f"its flash table {run_name(path)}_events.tsv is missing from that folder"
    flashes, warnings, conduct = find_flashes(source, path, table, mapping, missing=missing)
    oddities = [*source.warnings, *[SIMULATED_WARNING] * source.simulated]
    if table and others:
        oddities.append(f"{table.name} was read, and not {' or '.join(others)}")
    left_out = [one for one in source.left_out if not one.routine]
    if left_out:
        oddities.append(f"left out of decoding: {'; '.join(say_left_out(left_out))}")
    oddities += leak_warnings(source.recording, flashes)
    warnings += named(path, oddities)
    names = tuple(one.name for one in left_out)
    return Run(
        str(path), source.recording, flashes, tuple(warnings), left_out=names, conduct=conduct
    )


def on_shared_channels(runs: Sequence[Run]) -> list[Run]:
    """Leave out of every run the channels that one left out, since they share a model."""
    lost = {name for run in runs for one in run.left_out for name in (one, f"EOG {one}")}
    shared = []
    for run in runs:
        if names := [name for name in run.recording.channels if name in lost]:
            said = f"left out of decoding: {', '.join(names)} (as in another run)"
            with about(run.name):
                recording = without_channels(run.recording, names)
            warnings = (*run.warnings, *named(Path(run.name), [said]))
            shared.append(replace(run, recording=recording, warnings=warnings))
        else:
            shared.append(run)
    return shared


def write_run(run: Run, eeg_path: Path | str, *, description: str = "") -> None:
    """Write `NAME_eeg.fif` and its flash table. Neither may exist, and a failure leaves neither."""
    eeg_path = Path(eeg_path)
    with about(eeg_path):
        if not eeg_path.name.endswith(("_eeg.fif", "_eeg.fif.gz")):
            raise InputError("a run is written as NAME_eeg.fif")
        table_path = table_beside(eeg_path)
        for path in (eeg_path, table_path):
            if path.exists():
                raise InputError(f"{path.name} exists already, and recordings are never replaced")
        try:
            eeg_path.parent.mkdir(parents=True, exist_ok=True)
            with draft_folder(eeg_path.parent) as draft:
                write_signal(run.recording, draft / eeg_path.name, description=description)
                (draft / table_path.name).write_bytes(format_table(run.flashes, run.conduct))
                for path in list(draft.iterdir()):  # MNE splits a very long signal.
                    move(path, eeg_path.with_name(path.name))
        except OSError as error:
            raise InputError(f"cannot be written ({error.strerror or error})") from error


def runs_in(folder: Path | str, *, any_name: bool = False) -> list[Path]:
    """The signal file of each run in a folder, with `run-2` before `run-10`.

    A run is called `NAME_eeg.EXT` or has a table beside it.
    any_name: if no file is so called, take all that end as signal files do.
    """
    try:
        paths = sorted(Path(folder).iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror})") from error
    paths = [path for path in paths if not path.name.startswith((".", "~$"))]
    names = {path.name.lower() for path in paths}
    runs: dict[str, Path] = {}
    unnamed: dict[str, Path] = {}
    for path in sorted(paths, key=_precedence):
        suffix, name = path.suffix.lower(), run_name(path)
        if suffix == runfile.SUFFIX:
            runs[path.name] = path
        elif _EEG_NAME.fullmatch(path.name) and suffix not in _NEVER_EEG:
            runs.setdefault(name, path)
        elif suffix in _SIGNALS and not _NOT_A_RUN.fullmatch(name.lower().removesuffix(".tsv")):
            has_table = not names.isdisjoint(_table_names(path))
            (runs if has_table else unnamed).setdefault(name, path)
    # Beside recordings of another kind, a MATLAB file is most often the task's log.
    unnamed = {n: path for n, path in unnamed.items() if path.suffix.lower() != ".mat"} or unnamed
    found = unnamed if any_name and not runs else runs
    return [found[name] for name in sorted(found, key=natural_order)]


def run_name(path: Path) -> str:
    """A file's name without its ending, and without `_eeg`."""
    match = _EEG_NAME.fullmatch(path.name)
    return match["name"] if match else Path(path.name.removesuffix(".gz")).stem


def is_table(path: Path) -> bool:
    """Whether a file's name is that of a table of flashes or events, and not of a signal."""
    return path.name.lower().endswith(tuple(f"events{suffix}" for suffix in _TABLES))


def find_table(eeg_path: Path) -> Path | None:
    """The table that lies beside a signal file, whichever way it was saved."""
    return _tables_beside(eeg_path)[0]


def table_beside(eeg_path: Path) -> Path:
    """Where the flash table of an EEG file belongs."""
    match = _EEG_NAME.fullmatch(eeg_path.name)
    if match is None:
        what = "is a folder, not a run" if eeg_path.is_dir() else "is not named as a run is"
        raise InputError(f"{what}; give NAME_eeg.EXT, with NAME_events.tsv beside it")
    return eeg_path.with_name(f"{match['name']}_events.tsv")


def _read_station_run(path: Path) -> runfile.StationRun:
    with path.open("rb") as stream:
        station_run = runfile.read_run_file(stream, str(path))
    run = station_run.run
    oddities = amplitude_warnings(run.recording) if run.recording.n_samples else []
    if station_run.header.source == "simulated":
        oddities.append(SIMULATED_WARNING)
    run = replace(run, warnings=(*run.warnings, *named(path, oddities)))
    return replace(station_run, run=run)


def _table_names(eeg_path: Path) -> list[str]:
    return [f"{run_name(eeg_path)}_events{suffix}".lower() for suffix in _TABLES]


def _tables_beside(eeg_path: Path) -> tuple[Path | None, list[str]]:
    """The one to read, and the names of any others."""
    try:
        beside = {path.name.lower(): path for path in eeg_path.parent.iterdir()}
    except OSError as error:
        raise InputError(f"{eeg_path.parent}: cannot be listed ({error.strerror})") from error
    found = [beside[name] for name in _table_names(eeg_path) if name in beside]
    return next(iter(found), None), [path.name for path in found[1:]]


def _precedence(path: Path) -> tuple[bool, bool]:
    """Among the files of one run, a header comes first, and what may be mere notes last."""
    return path.suffix.lower() not in _HEADERS, path.suffix.lower() in _MAYBE_NOTES

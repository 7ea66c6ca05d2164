"""Runs on disk: `NAME_eeg.EXT` with `NAME_events.tsv` beside it, or a station's run file."""

import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from p300.errors import InputError, about
from p300.recordings import runfile
from p300.recordings.amplitude import amplitude_warnings
from p300.recordings.run import Recording, Run
from p300.recordings.signals import read_signal, write_signal
from p300.recordings.tables import FlashTable, format_table, read_table

SIMULATED = "Simulated EEG"
"""Opens the description of an EEG file that no person gave."""

_EEG_NAME = re.compile(r"(?P<name>.+)_eeg(?P<suffix>(\.\w+)+)", re.IGNORECASE)
# Some formats spread a run over files with one name. MNE opens the header, which is listed here.
_HEADERS = (".vhdr", ".ahdr", ".set", ".lay", ".cdt")
_NEVER_EEG = (".json", ".tsv", ".csv", ".vmrk", ".amrk", ".fdt", ".bak", ".md5", ".sha256")
# Past the end of the signal, a longer wait between two flashes means that an onset is wrong.
_LONGEST_WAIT_S = 10.0
SIMULATED_WARNING = "holds simulated EEG, which says nothing about people"


def read_run(path: Path | str) -> Run:
    """Read a run in microvolts. Bad input raises an `InputError` that names the file."""
    path = Path(path)
    with about(path):
        try:
            if not path.exists():
                raise InputError("no such file")
            if path.suffix.lower() == runfile.SUFFIX:
                return _read_station_run(path)
            table_path = table_beside(path)
            if not table_path.exists():
                raise InputError(f"its flash table {table_path.name} is missing from that folder")
            recording, description = read_signal(path)
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror})") from error
    table = read_table(table_path)
    with about(table_path):
        oddities = _check_fit(table, recording, path.name)
    oddities += amplitude_warnings(recording)
    if description.startswith(SIMULATED):
        oddities.append(SIMULATED_WARNING)
    return Run(str(path), recording, table.flashes, (*table.warnings, *_naming(path, oddities)))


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
            with TemporaryDirectory(dir=eeg_path.parent, prefix=".writing-") as draft:
                write_signal(run.recording, Path(draft, eeg_path.name), description=description)
                Path(draft, table_path.name).write_bytes(format_table(run.flashes))
                for path in list(Path(draft).iterdir()):  # MNE splits a very long signal.
                    path.rename(eeg_path.with_name(path.name))
        except OSError as error:
            raise InputError(f"cannot be written ({error.strerror or error})") from error


def runs_in(folder: Path | str) -> list[Path]:
    """The EEG file of each run in a folder, with `run-2` before `run-10`."""
    try:
        paths = sorted(Path(folder).iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror})") from error
    runs: dict[str, Path] = {}
    for path in paths:
        suffix = path.suffix.lower()
        if path.name.startswith(".") or suffix in _NEVER_EEG:
            continue
        if suffix == runfile.SUFFIX:
            runs[path.name] = path
        elif (match := _EEG_NAME.fullmatch(path.name)) and (
            match["name"] not in runs or suffix in _HEADERS
        ):
            runs[match["name"]] = path
    return [runs[name] for name in sorted(runs, key=_natural_order)]


def table_beside(eeg_path: Path) -> Path:
    """Where the flash table of an EEG file belongs."""
    match = _EEG_NAME.fullmatch(eeg_path.name)
    if match is None:
        what = "is a folder, not a run" if eeg_path.is_dir() else "is not named as a run is"
        raise InputError(f"{what}; give NAME_eeg.EXT, with NAME_events.tsv beside it")
    return eeg_path.with_name(f"{match['name']}_events.tsv")


def _read_station_run(path: Path) -> Run:
    with path.open("rb") as stream:
        station_run = runfile.read_run_file(stream, str(path))
    run = station_run.run
    oddities = amplitude_warnings(run.recording) if run.recording.n_samples else []
    if station_run.header.source == "simulated":
        oddities.append(SIMULATED_WARNING)
    return replace(run, warnings=(*run.warnings, *_naming(path, oddities)))


def _check_fit(table: FlashTable, recording: Recording, eeg_name: str) -> list[str]:
    """Refuse flashes that cannot be this signal's, but let it end during the last selection."""
    end_s = recording.duration_s
    recorded = {flash.selection for flash in table.flashes if 0 <= flash.onset_s < end_s}
    outside = sorted(
        (flash.onset_s, flash.selection, line)
        for flash, line in zip(table.flashes, table.lines, strict=True)
        if not 0 <= flash.onset_s < end_s
    )
    previous_s = end_s
    for onset_s, selection, line in outside:
        if onset_s < 0 or selection not in recorded or onset_s - previous_s > _LONGEST_WAIT_S:
            raise InputError(
                f"line {line}: onset {onset_s:g} is outside {eeg_name}, which lasts {end_s:g} s; "
                "check that the two files belong together and that onsets are seconds from the "
                "first sample"
            )
        previous_s = onset_s
    if outside:
        return [f"the recording ends at {end_s:g} s, before the last {len(outside)} of the flashes"]
    last = max(table.flashes, key=lambda flash: flash.onset_s)
    if last.onset_s + (last.duration_s or 0) > end_s:
        return [f"the recording ends at {end_s:g} s, during the last flash"]
    return []


def _naming(path: Path, oddities: list[str]) -> list[str]:
    return [f"{path.name}: {oddity}" for oddity in oddities]


def _natural_order(name: str) -> list[int | str]:
    parts = re.split(r"(\d+)", name.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]

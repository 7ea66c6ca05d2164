"""A simulated session as a folder of runs."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from p300.disk import draft_folder, move
from p300.errors import InputError, about
from p300.protocols.factors import MISSING, PREFIX, column_names
from p300.protocols.plan import PlannedRun
from p300.protocols.schema import Protocol
from p300.recordings.files import SIMULATED, run_name, write_run
from p300.recordings.run import Run, join_symbols
from p300.recordings.sheets import format_sheet, read_sheet
from p300.recordings.text import read_text
from p300.simulation.lapses import Lapses
from p300.simulation.session import simulate_session

INDEX = "runs.tsv"
INDEX_COLUMNS = ("run", "stage", "paradigm", "text")


def write_simulation(
    protocol: Protocol, folder: Path, *, seed: int, lapses: Lapses = ()
) -> list[tuple[str, ...]]:
    """Write every run and `runs.tsv`, and return its rows. The files appear once all are made."""
    with about(folder):
        try:
            check_unused(folder)
            folder.mkdir(parents=True, exist_ok=True)
            with draft_folder(folder) as draft:
                rows = _write_runs(protocol, draft, seed, lapses)
                check_unused(folder)  # Another simulation may have finished here meanwhile.
                for path in sorted(draft.iterdir()):
                    move(path, folder / path.name)
        except OSError as error:
            raise InputError(f"cannot be written ({error.strerror})") from error
    return rows


def listed_stage(planned: PlannedRun) -> str:
    """The stage as `runs.tsv` names it: without its paradigm, which has a column of its own."""
    return planned.stage.name.removeprefix(f"{planned.paradigm_name}: ")


def index_row(run: Run, planned: PlannedRun) -> tuple[str, ...]:
    """A run's row in `runs.tsv`. Its text is empty if no target is known."""
    targets = run.targets.values()
    text = join_symbols(targets) if any(targets) else ""
    return run.name, listed_stage(planned), planned.paradigm_name, text


def format_index(
    protocol: Protocol, runs: Iterable[tuple[tuple[str, ...], Mapping[str, str]]]
) -> bytes:
    """`runs.tsv`, with a column for each factor. runs: each one's row and its stage's levels."""
    names = [factor.name for factor in protocol.factors]
    rows = ([*row, *(levels.get(name, MISSING) for name in names)] for row, levels in runs)
    return format_sheet([*INDEX_COLUMNS, *column_names(names, prefix=PREFIX)], rows)


def stage_in_index(eeg_path: Path) -> str:
    """A run's stage by the `runs.tsv` beside it. It is empty if no such file gives one."""
    try:
        content = read_text(eeg_path.with_name(INDEX)).content
        rows = read_sheet(content, required=("run", "stage"), optional=())
        return {row.cells["run"]: row.cells["stage"] for row in rows}.get(run_name(eeg_path), "")
    except (InputError, OSError):  # A lab's own file of that name may hold anything.
        return ""


def _write_runs(
    protocol: Protocol, folder: Path, seed: int, lapses: Lapses
) -> list[tuple[str, ...]]:
    description = f"{SIMULATED}: made by Oddball with seed {seed}, and not recorded from a person"
    listed = []
    for planned, run in simulate_session(protocol, seed, lapses=lapses):
        write_run(run, folder / f"{run.name}_eeg.fif", description=description)
        listed.append((index_row(run, planned), planned.stage.levels))
    (folder / INDEX).write_bytes(format_index(protocol, listed))
    return [row for row, _ in listed]


def check_unused(folder: Path) -> None:
    """Refuse a folder whose runs new ones would replace."""
    if folder.is_file():
        raise InputError("is a file; choose a folder")
    for pattern in (INDEX, "run-*_eeg.*", "run-*_events.tsv"):
        for path in folder.glob(pattern):
            raise InputError(f"already holds {path.name}; choose a folder without runs in it")

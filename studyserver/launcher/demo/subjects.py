"""Who takes part in the demo: simulated subjects, or the people behind a folder of recordings."""

from dataclasses import dataclass
from pathlib import Path

from django.core.exceptions import ValidationError

from p300.errors import InputError, about
from p300.protocols.presets import load_preset
from p300.protocols.recorded import protocol_for_recordings
from p300.protocols.schema import Protocol
from p300.recordings.files import read_run, runs_in
from p300.recordings.run import Run
from studyserver.sessions.selectors import montage_text
from studyserver.subjects.models import Subject

SIMULATED_CODES = ("SIM-01", "SIM-02")
LAYOUT = "Each subject is a subfolder that holds NAME_eeg.EXT and NAME_events.tsv for each run."


@dataclass(frozen=True)
class DemoSubject:
    """`recordings` is the folder to replay, or None for a simulated subject."""

    code: str
    protocol: Protocol
    recordings: Path | None = None

    @property
    def simulated(self) -> bool:
        return self.recordings is None


def simulated_subjects() -> list[DemoSubject]:
    return [DemoSubject(code, load_preset("brain")) for code in SIMULATED_CODES]


def recorded_subjects(root: Path) -> list[DemoSubject]:
    """Read every run now, so that a bad file is named before anything has started."""
    root = root.expanduser().absolute()
    try:
        entries = sorted(root.iterdir())
        folders = [entry for entry in entries if _is_subject(entry)]
        if not folders:
            raise InputError(f"{root}: there are no subfolders. {LAYOUT}")
        return [_recorded_subject(folder) for folder in folders]
    except OSError as error:
        raise InputError(f"{error.filename or root}: {error.strerror}.") from error


def _is_subject(entry: Path) -> bool:
    if entry.name.startswith(".") or entry.name == "__MACOSX":
        return False
    if not entry.exists():
        raise InputError(f"{entry}: this link leads nowhere.")
    return entry.is_dir()


def _recorded_subject(folder: Path) -> DemoSubject:
    with about(folder):
        _check_code(folder.name)
        paths = runs_in(folder)
        if len(paths) < 2:
            raise InputError(
                f"found {len(paths)} of the 2 runs needed, one to calibrate and one to spell. "
                + LAYOUT
            )
        runs = [read_run(path) for path in paths]
        _check_one_montage(paths, runs)
        return DemoSubject(folder.name, protocol_for_recordings(folder.name, runs), folder)


def _check_one_montage(paths: list[Path], runs: list[Run]) -> None:
    montages = [(run.recording.channels, run.recording.rate_hz) for run in runs]
    for path, montage in zip(paths, montages, strict=True):
        if montage != montages[0]:
            raise InputError(
                f"{path.name} has {montage_text(*montage)}, but {paths[0].name} has "
                f"{montage_text(*montages[0])}. One session has one montage and one rate."
            )


def _check_code(code: str) -> None:
    if not code.isprintable():
        raise InputError("the folder's name is the subject's code, so it must be printable text.")
    try:
        Subject(code=code).clean_fields(exclude=["study"])
    except ValidationError as error:
        raise InputError(f"this name cannot be a subject's code. {error.messages[0]}") from error

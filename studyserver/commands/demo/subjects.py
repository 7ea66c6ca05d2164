"""Who takes part in the demo: simulated subjects, or the people behind a folder of recordings."""

from dataclasses import dataclass
from pathlib import Path

from django.core.exceptions import ValidationError

from p300.errors import InputError, about
from p300.protocols.presets import load_preset
from p300.protocols.recorded import protocol_for_recordings
from p300.protocols.schema import Protocol, parse_protocol
from p300.recordings.files import read_run, runs_in
from p300.recordings.run import Run
from studyserver.planning.sessions.selectors import montage_text
from studyserver.planning.subjects.models import Subject

SIMULATED_CODES = tuple(f"SIM-{number:02}" for number in range(1, 7))
LAYOUT = "Each subject is a subfolder that holds NAME_eeg.EXT and NAME_events.tsv for each run."


@dataclass(frozen=True)
class DemoSubject:
    """A subject of the demo. `recordings` is the folder to replay, or None to simulate them."""

    code: str
    protocol: Protocol
    recordings: Path | None = None

    @property
    def simulated(self) -> bool:
        return self.recordings is None


def simulated_subjects(count: int = len(SIMULATED_CODES)) -> list[DemoSubject]:
    protocol = _shortened_water_lucas()
    return [DemoSubject(code, protocol) for code in SIMULATED_CODES[:count]]


def _shortened_water_lucas() -> Protocol:
    """The preset with fewer words, so that the demo is quick. Flashes and timing are its own."""
    definition = load_preset("water-lucas").model_dump(mode="json")
    definition["title"] = "Four spellers compared, shortened for the demo"
    definition["description"] = (
        "A shortened water-lucas. With each of four paradigms the subject calibrates on one run "
        "of ten letters, then spells WATER and LUCAS once each instead of three times."
    )
    for stage in definition["stages"]:
        stage["repeats"] = 1
        if stage["kind"] == "calibration":
            stage["texts"] = ["".join(stage["texts"][:2])]
    return parse_protocol(definition)


def recorded_subjects(root: Path) -> list[DemoSubject]:
    """Make a subject of each subfolder.

    Every run is read now, so that a bad file is named before anything has started.
    """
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

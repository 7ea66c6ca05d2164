"""A trial reading of a run that may swell. It runs in a capped child, so it imports no Django."""

from pathlib import Path

from p300.errors import InputError
from p300.recordings.runfile import StationRun, read_run_file
from p300.signal.timing import run_timing

SPARE_FLASHES = 2000  # For a station that flashes on for a while after its board has stopped.


def try_reading(path: Path, name: str) -> None:
    """Take all the memory and time that checking the run will take."""
    with path.open("rb") as stream:
        run_timing(read_run_file(stream, name))


def check_flash_count(recorded: StationRun, samples_lost: int) -> None:
    """Refuse more flashes than samples: each is small in the file, but becomes an epoch."""
    arrived = recorded.run.recording.n_samples - samples_lost
    if len(recorded.shown) > arrived + SPARE_FLASHES:
        raise InputError(
            f"{recorded.run.name}: it has {len(recorded.shown):,} flashes for {arrived:,} samples, "
            f"over the limit of one for each sample and {SPARE_FLASHES:,} more"
        )

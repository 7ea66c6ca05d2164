"""Tell a file's format and hand it to that format's reader."""

from pathlib import Path

from p300.recordings.formats.source import Hints, Source
from p300.recordings.formats.through_mne import read_other

_NO_HINTS = Hints()


def read_source(path: Path | str, hints: Hints = _NO_HINTS) -> Source:
    """Read an EEG file in microvolts. Bad input raises an `InputError` that names the file."""
    from dataclasses import replace

    from p300.errors import about
    from p300.recordings.amplitude import amplitude_warnings
    from p300.recordings.signals import read_signal

    with about(path):
        read_signal(Path(path))
    source = read_other(Path(path), hints)
    return replace(source, warnings=tuple(amplitude_warnings(source.recording)))


def companions(path: Path | str) -> list[Path]:
    """The other files that a recording is spread over."""
    path = Path(path)
    others = {".vhdr": (".vmrk", ".eeg"), ".set": (".fdt",)}.get(path.suffix.lower(), ())
    return [path.with_suffix(suffix) for suffix in others if path.with_suffix(suffix).exists()]

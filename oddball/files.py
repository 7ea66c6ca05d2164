"""Recordings on disk as `mne.Epochs`."""

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Unpack

import mne

from oddball.epochs import Source, epochs_of
from oddball.options import Cutting, EpochOptions
from p300.errors import InputError
from p300.recordings.files import SIMULATED_WARNING, read_run, run_name, runs_in
from p300.recordings.formats import Hints
from p300.recordings.mapping import parse_mapping

AnyPath = str | os.PathLike[str]


def read_epochs(
    paths: AnyPath | Iterable[AnyPath],
    *,
    markers: str | None = None,
    hints: Hints | None = None,
    **options: Unpack[EpochOptions],
) -> mne.Epochs:
    """Read runs as epochs in volts, named `target` and `non-target`, with each flash's metadata.

    paths: an EEG file in any format that Oddball reads, or a folder of runs, or several of these.
    markers: what a file's own codes mean if it has no flash table, as "2=target, 1=non-target".
    hints: what a file does not say, such as its rate.
    options: by default `band_hz=(0.1, 30)`, `window_s=(-0.3, 0.8)` and `baseline_s=(-0.1, 0)`,
    and no epoch is rejected for its size.
    """
    cutting = Cutting.of(options)
    mapping = parse_mapping(markers) if markers else None
    files = _files([paths] if isinstance(paths, str | os.PathLike) else paths)
    n_alike = Counter(map(run_name, files))
    sources = []
    for path in files:
        run = read_run(path, hints=hints or Hints(), mapping=mapping)
        label = run_name(path) if n_alike[run_name(path)] == 1 else str(path)
        simulated = any(warning.endswith(SIMULATED_WARNING) for warning in run.warnings)
        sources.append(Source(run, label, simulated))
    return epochs_of(sources, cutting)


def _files(paths: Iterable[AnyPath]) -> list[Path]:
    files: dict[Path, Path] = {}
    for given in paths:
        path = Path(given).expanduser()
        for file in (runs_in(path, any_name=True) if path.is_dir() else None) or [path]:
            if file.resolve() in files:
                # Its epochs would sit on both sides of a cross-validation.
                raise InputError(f"{file}: it is given twice")
            files[file.resolve()] = file
    if not files:
        raise InputError("There is no run to read: the list of paths is empty.")
    return list(files.values())

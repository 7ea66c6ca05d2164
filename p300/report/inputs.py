"""Files on disk as the runs of a session, with or without its protocol."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from p300.analysis.material import SessionRun
from p300.errors import InputError, about, explain
from p300.methods.spec import MethodSpec
from p300.paradigms.inference import infer_paradigm
from p300.protocols.added import run_at
from p300.protocols.plan import PlannedRun, plan_session
from p300.protocols.presets import load_preset, preset_names
from p300.protocols.recorded import measured_timing
from p300.protocols.schema import Protocol
from p300.protocols.stages import Stage, Timing
from p300.recordings import runfile
from p300.recordings.files import SIMULATED_WARNING, read_run_and_log, run_name, runs_in
from p300.recordings.run import Run
from p300.recordings.sample_cache import SampleCache
from p300.recordings.sheets import read_sheet
from p300.recordings.text import read_text
from p300.report.timing import timing_of
from p300.signal.timing import RunTiming
from p300.simulation.folder import listed_stage

INDEX = "runs.tsv"
LONG_RUN_BYTES = 64 * 2**20  # Of samples. A longer run goes to a temporary file.
CALIBRATION, TEST, PRACTICE = "calibration", "test", "practice"
UNNAMED = "recorded"  # The paradigm of runs that no index lists.

Options = Callable[[int], Sequence[dict[str, Any]]]
"""Gives the keyword arguments of `read_run` for each of so many runs."""


def _no_options(n_runs: int) -> list[dict[str, Any]]:
    return [{}] * n_runs


@dataclass(frozen=True, eq=False)
class RunFile:
    """stage, paradigm: their names, as far as they are known.

    timing: None unless a station recorded it.
    """

    run: Run
    station: runfile.StationRun | None
    stage: str = ""
    paradigm: str = UNNAMED
    timing: RunTiming | None = None

    @property
    def simulated(self) -> bool:
        return any(warning.endswith(SIMULATED_WARNING) for warning in self.run.warnings)


def read_files(paths: Sequence[Path], options: Options = _no_options) -> list[RunFile]:
    cache = SampleCache(LONG_RUN_BYTES)
    return [_read(path, own, cache) for path, own in zip(paths, options(len(paths)), strict=True)]


def _read(path: Path, options: dict[str, Any], cache: SampleCache) -> RunFile:
    run, station = read_run_and_log(path, **options)
    timing = timing_of(path, station)
    if run.recording.samples_uv.nbytes > LONG_RUN_BYTES:
        run = replace(run, recording=cache.set_aside(run.recording))
        station = station and replace(station, run=run)
    # The page may be passed on, so it holds no paths.
    return RunFile(replace(run, name=run_name(path)), station, timing=timing)


def read_folder(folder: Path, options: Options = _no_options) -> list[RunFile]:
    """The runs in order. If there is a `runs.tsv`, it names their stages and paradigms."""
    paths = runs_in(folder, any_name=True)
    if not paths:
        raise InputError(f"{folder}: holds no runs (NAME_eeg.EXT or NAME{runfile.SUFFIX})")
    if not (index := folder / INDEX).exists():
        files = read_files(paths, options)
        if all(file.station for file in files):  # A station names its files by their ids.
            files.sort(key=lambda file: file.station.header.started_at if file.station else 0)
        return files
    by_name = {run_name(path): path for path in paths}
    with about(index):
        content = read_text(index).content
        rows = list(read_sheet(content, required=("run", "stage", "paradigm"), optional=()))
        if missing := [row for row in rows if row.cells["run"] not in by_name]:
            raise InputError(f"line {missing[0].line}: there is no run {missing[0].cells['run']!r}")
        if unlisted := by_name.keys() - {row.cells["run"] for row in rows}:
            raise InputError(f"it has no row for the run {min(unlisted)!r}")
    files = read_files([by_name[row.cells["run"]] for row in rows], options)
    return [
        replace(file, stage=row.cells["stage"], paradigm=row.cells["paradigm"])
        for file, row in zip(files, rows, strict=True)
    ]


def kind_of(stage: str) -> str:
    """The kind that a stage's name suggests, for an oddball with no protocol."""
    return CALIBRATION if CALIBRATION in stage.casefold() else TEST


def matching_preset(files: Sequence[RunFile]) -> Protocol | None:
    """The one preset that has these stages, with just these symbols."""
    if not all(file.stage for file in files):
        return None
    found = []
    for protocol in map(load_preset, preset_names()):
        try:
            plan = _plan_for(files, protocol)
        except InputError:
            continue
        if all(
            _shown(file) == set(one.paradigm.symbols) for file, one in zip(files, plan, strict=True)
        ):
            found.append(protocol)
    return found[0] if len(found) == 1 else None


def under_protocol(files: Sequence[RunFile], protocol: Protocol) -> list[SessionRun]:
    return [
        SessionRun(file.run, planned, file.station)
        for file, planned in zip(files, _plan_for(files, protocol), strict=True)
        if planned.stage.kind not in (PRACTICE, "rest")
    ]


def without_protocol(files: Sequence[RunFile], method: MethodSpec) -> list[SessionRun]:
    """Layout and timing come from the flashes. With no calibration, all runs cross-validate."""
    runs = []
    files = [file for file in files if PRACTICE not in file.stage.casefold() and file.run.flashes]
    for name in dict.fromkeys(file.paradigm for file in files):
        members = [file for file in files if file.paradigm == name]
        try:
            paradigm = infer_paradigm([file.run for file in members])
        except ValidationError as error:
            raise InputError(f"{members[0].run.name}: {explain(error)}") from error
        calibrated = any(CALIBRATION in file.stage.casefold() for file in members)
        for position, file in enumerate(members, 1):
            known = any(file.run.targets.values())
            trains = CALIBRATION in file.stage.casefold() if calibrated else known
            # Not validated: these names are free text, and the run holds its own targets.
            stage = Stage.model_construct(
                name=file.stage or "all runs",
                kind="calibration" if trains else "test",
                paradigm=name,
                cycles=max(flash.cycle for flash in file.run.flashes),
            )
            timing = Timing.model_validate(
                measured_timing([one.run for one in members if one.stage == file.stage])
            )
            planned = PlannedRun(position, stage, paradigm, (), method, timing, seed=0)
            runs.append(SessionRun(file.run, planned, file.station))
    return runs


def _plan_for(files: Sequence[RunFile], protocol: Protocol) -> list[PlannedRun]:
    plan = plan_session(protocol, 0, protocol.blocks)
    by_stage = {(listed_stage(one), one.paradigm_name): one for one in plan}
    by_stage |= {(one.stage.name, one.paradigm_name): one for one in plan}
    matched = []
    for number, file in enumerate(files, 1):
        position = file.station.header.position if file.station else number
        with about(file.run.name):
            if file.stage:
                planned = by_stage.get((file.stage, file.paradigm))
            elif protocol.block_order == "random":
                raise InputError(
                    f"{protocol.name} has a random order, so {INDEX} must name its stage"
                )
            else:
                planned = run_at(plan, position)
            if planned is None:
                wanted = (
                    f"stage {file.stage!r} in {file.paradigm!r}"
                    if file.stage
                    else f"run {position}"
                )
                raise InputError(f"the protocol {protocol.name} has no {wanted}")
            if foreign := _shown(file) - set(planned.paradigm.symbols):
                raise InputError(f"it shows {min(foreign)!r}, which {planned.paradigm_name} lacks")
        matched.append(planned)
    return matched


def _shown(file: RunFile) -> set[str]:
    return {symbol for flash in file.run.flashes for symbol in flash.lit}

"""A session's runs as a folder that `oddball decode`, `report` and the admin's import read.

run-NN_eeg.fif, run-NN_events.tsv, runs.tsv   as `oddball simulate` writes them
live/run-NN.json      how the run ended, its timing report and its live decisions
live/decisions.tsv    the live decisions of all runs
live/session.json     the seed, the operator's notes and choices, and the questionnaires
live/protocol.json    the protocol that was followed
live/stimuli/         its pictures and sounds
"""

import os
from collections.abc import Container, Sequence
from dataclasses import replace
from pathlib import Path

from pydantic import AwareDatetime, BaseModel

from acquisition_agent.spool import SpooledRun
from acquisition_agent.storage import Stored, load
from p300.analysis.figures import intended_targets, with_intended
from p300.analysis.waits import waits_among
from p300.disk import draft_folder, move, remove
from p300.media.spec import files_in
from p300.media.store import Store
from p300.messages import CalibrationChoice, SessionAnswers, SessionEnd, SessionInfo, SessionNote
from p300.protocols.plan import PlannedRun
from p300.protocols.schema import Protocol
from p300.recordings.cells import UNKNOWN
from p300.recordings.files import SIMULATED
from p300.recordings.records import Outcome, Source
from p300.recordings.run import Run
from p300.recordings.runfile import StationRun, as_flash
from p300.recordings.sheets import format_sheet
from p300.recordings.signals import write_signal
from p300.recordings.tables import format_table
from p300.signal.timing import RunTiming, run_timing
from p300.simulation.folder import INDEX, INDEX_COLUMNS, format_index, index_row

LIVE = "live"
_NO_ENDING = "its recording ends abruptly, as after a crash or on a full disk"
_DECISION_COLUMNS = ("run", "selection", "target", "symbol", "flashes_used", "confidence", "source")


class LiveDecision(BaseModel):
    """target: None if it is not known. symbol: None for "not detected", or a wait."""

    selection: int
    target: str | None
    symbol: str | None
    flashes_used: int
    confidence: float | None
    waited: bool = False


class WrittenRun(Stored):
    """What the FIF file and the flash table of a run leave out.

    station_file: the station's own file of this attempt, from the folder.
    """

    run: str
    stage: str
    paradigm: str
    text: str
    position: int
    added_after: int | None = None
    levels: dict[str, str] = {}
    outcome: Outcome
    reason: str
    source: Source
    board: str
    started_at: AwareDatetime
    station_file: str
    intended_text: str | None
    timing: RunTiming
    decisions: list[LiveDecision]


class WrittenSession(Stored):
    """end: None for a session that was broken off, or is still going on."""

    seed: int
    block_order: list[str]
    end: SessionEnd | None
    notes: list[SessionNote]
    questionnaires: list[SessionAnswers]
    calibrations: list[CalibrationChoice] = []


class RunFolder:
    """Each file appears whole or not at all. runs: those that are written, by position."""

    def __init__(self, folder: Path, session: SessionInfo) -> None:
        self.folder = folder
        self.protocol_path = folder / LIVE / "protocol.json"
        self._session = session
        found = (load(path, WrittenRun) for path in folder.glob(f"{LIVE}/run-*.json"))
        self._runs = {run.position: run for run in found}

    @property
    def runs(self) -> list[WrittenRun]:
        return sorted(
            self._runs.values(), key=lambda run: (run.added_after or run.position, run.position)
        )

    def holds(self, attempt: SpooledRun) -> bool:
        """Whether this attempt is written, with its intended text if it has one."""
        written = self._runs.get(attempt.ticket.position)
        wanted = self._station_file(attempt), attempt.unsent_text()
        return written is not None and (written.station_file, written.intended_text) == wanted

    def write_run(self, attempt: SpooledRun, recorded: StationRun, planned: PlannedRun) -> None:
        """Write an attempt, in place of any earlier one at the same run."""
        header, text = recorded.header, attempt.unsent_text()
        intended = planned.paradigm.parse_text(text) if text else None
        run = with_intended(
            replace(kept_run(recorded), name=f"run-{planned.position:02d}"),
            intended_targets(intended, planned, recorded.decisions),
        )
        source = "simulated" if self._session.simulated else header.source
        written = WrittenRun.model_validate(
            dict(zip(INDEX_COLUMNS, index_row(run, planned), strict=True))
            | {
                "position": planned.position,
                "added_after": planned.added_after,
                "levels": planned.stage.levels,
                "outcome": recorded.outcome,
                "reason": recorded.end.reason if recorded.end else _NO_ENDING,
                "source": source,
                "board": header.board,
                "started_at": header.started_at,
                "station_file": self._station_file(attempt),
                "intended_text": text,
                "timing": run_timing(recorded),
                "decisions": _live_decisions(recorded, run, planned),
            }
        )
        remark = f"{SIMULATED}, and not recorded from a person" if source == "simulated" else ""
        lines = () if recorded.aux is None else recorded.aux
        sensors = list(zip(header.sensors, lines, strict=True))
        with draft_folder(self.folder) as draft:
            signal = draft / f"{run.name}_eeg.fif"
            write_signal(run.recording, signal, description=remark, sensors=sensors)
            self._put(Path(f"{run.name}_events.tsv"), format_table(run.flashes, run.conduct))
            for path in list(draft.iterdir()):  # MNE splits a very long signal.
                move(path, self.folder / path.name)
        self._put(Path(LIVE, f"{run.name}.json"), _as_json(written))  # Last: see `holds`.
        self._runs[planned.position] = written

    def drop_added(self, *, kept: Container[int]) -> None:
        """Remove the added runs that a new calibration superseded. The station's files stay."""
        for run in self.runs:
            if run.added_after and run.position not in kept:
                for path in list(self.folder.glob(f"{run.run}_*")):
                    remove(path)
                remove(self.folder / LIVE / f"{run.run}.json")
                del self._runs[run.position]

    def write_lists(self, protocol: Protocol, session: WrittenSession, store: Store) -> None:
        """Bring the files that cover the whole session up to date."""
        if runs := self.runs:
            rows = [((run.run, run.stage, run.paradigm, run.text), run.levels) for run in runs]
            self._put(Path(INDEX), format_index(protocol, rows))
            self._put(Path(LIVE, "decisions.tsv"), _decision_table(runs))
        self._put(self.protocol_path.relative_to(self.folder), _as_json(protocol))
        self._put(Path(LIVE, "session.json"), _as_json(session))
        for file in files_in(protocol):
            if not (self.folder / (name := Path(LIVE, "stimuli", file.export_name))).exists():
                self._put(name, store.read(file))

    def _station_file(self, attempt: SpooledRun) -> str:
        return attempt.path.relative_to(self.folder).as_posix()

    def _put(self, name: Path, content: bytes) -> None:
        path = self.folder / name
        if path.exists() and path.read_bytes() == content:
            return
        path.parent.mkdir(exist_ok=True)
        with draft_folder(self.folder) as draft:
            with (draft / path.name).open("wb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            move(draft / path.name, path)


def seed_in(folder: Path) -> int | None:
    """The seed that planned the session in a folder, if `try` wrote it."""
    path = folder / LIVE / "session.json"
    return load(path, WrittenSession).seed if path.is_file() else None


def kept_run(recorded: StationRun) -> Run:
    """The run with the flashes that its table gets.

    A selection that a pause broke off was shown again, and is left out. One in which the run
    itself broke off is kept as far as the signal goes.
    """
    run = recorded.run
    if recorded.outcome == "complete" or not recorded.shown or run.conduct.keyed:
        return run
    left_out = recorded.abandoned - {recorded.shown[-1].selection}
    flashes = (
        as_flash(flash)
        for flash in recorded.shown
        if flash.selection not in left_out and flash.onset_s < run.recording.duration_s
    )
    return replace(run, flashes=tuple(flashes))


def _live_decisions(recorded: StationRun, run: Run, planned: PlannedRun) -> list[LiveDecision]:
    waits = waits_among(planned.stage, recorded.decisions, run.targets)
    return [
        LiveDecision(
            selection=made.selection,
            target=run.targets[made.selection],
            symbol=made.symbol,
            flashes_used=made.flashes_used,
            confidence=made.confidence,
            waited=made.selection in waits,
        )
        for made in recorded.decisions
        if made.selection in run.targets
    ]


def _decision_table(runs: Sequence[WrittenRun]) -> bytes:
    rows = [
        (
            run.run,
            str(made.selection),
            made.target or UNKNOWN,
            made.symbol or UNKNOWN,
            str(made.flashes_used),
            UNKNOWN if made.confidence is None else f"{made.confidence:.4f}",
            run.source,
        )
        for run in runs
        for made in run.decisions
    ]
    return format_sheet(_DECISION_COLUMNS, rows)


def _as_json(value: BaseModel) -> bytes:
    return f"{value.model_dump_json(indent=2)}\n".encode()

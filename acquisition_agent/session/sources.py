"""EEG that can be made on demand: a simulated subject, or recordings played again."""

import bisect
import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Protocol

import numpy as np

from acquisition_agent.device.preview import Read
from p300.arrays import Floats
from p300.errors import InputError, about
from p300.protocols.plan import PlannedRun
from p300.protocols.stages import Stage
from p300.recordings.files import read_run, runs_in
from p300.recordings.records import KeysWatched, Press, ReportedCount, Source, TaskEntry
from p300.recordings.run import Run, join_symbols
from p300.signal.montage import rows_of
from p300.simulation.lapses import Lapses
from p300.simulation.session import secret_text
from p300.simulation.subject import SimulatedSubject
from p300.task.choosing import Guide
from p300.task.replay import replay_script
from p300.task.scenes import Outcomes, Scene
from p300.task.script import run_script


class VirtualSubject(Protocol):
    """n_recorded: how many samples the current run has, if that is fixed beforehand."""

    n_recorded: int | None
    kind: Source
    channels: tuple[str, ...]
    rate_hz: float

    def check_plan(self, plan: Sequence[PlannedRun]) -> None: ...

    def begin_run(
        self, planned: PlannedRun, outcomes: Outcomes | None, guide: Guide | None = None
    ) -> Iterator[Scene]:
        """Go back to sample 0, and give the scenes to show."""

    def watch(self, scene: Scene, due_s: float) -> float:
        """See a scene, and say when exactly it begins."""

    def read(self, n_samples: int) -> Floats: ...

    def at_rest(self) -> Read:
        """An endless signal for a check of the electrodes. Reading it changes no run."""

    def intended_text(self, planned: PlannedRun) -> str | None: ...

    def task_log(self, stage: Stage) -> list[TaskEntry]:
        """The key presses or the count of this run, as far as they are settled."""


def seed_of(subject_code: str) -> int:
    """The same code is the same simulated person, at any station and any visit."""
    return int.from_bytes(hashlib.sha256(subject_code.encode()).digest()[:4])


@dataclass(frozen=True)
class LooseElectrode:
    """A simulated channel that is flat for a stretch of the time recorded in this sitting."""

    channel: str
    from_s: float
    until_s: float = math.inf


class Simulation:
    kind: Source = "simulated"
    n_recorded: int | None = None

    def __init__(
        self,
        channels: tuple[str, ...],
        rate_hz: float,
        seed: int,
        loose: Sequence[LooseElectrode] = (),
        lapses: Lapses = (),
    ) -> None:
        self.channels = channels
        self.rate_hz = rate_hz
        self._subject = SimulatedSubject(channels=channels, rate_hz=rate_hz, seed=seed)
        self._seed, self._lapses = seed, lapses
        self._n_attempted = self._n_made = 0
        with about("--loose-electrode"):
            self._loose = [(rows_of([each.channel], channels)[0], each) for each in loose]

    def check_plan(self, plan: Sequence[PlannedRun]) -> None:
        """A simulated subject can do any plan."""

    def begin_run(
        self, planned: PlannedRun, outcomes: Outcomes | None, guide: Guide | None = None
    ) -> Iterator[Scene]:
        self._n_attempted = 0
        intent = () if planned.targets else secret_text(planned)
        # Seeded by the plan, so a resumed session does not repeat the noise of its first runs.
        self._subject.begin_run(
            intent,
            run_seed=planned.seed,
            eyes_closed=planned.stage.eyes == "closed",
            lapses=self._lapses if planned.decodes else (),
        )
        return run_script(planned, outcomes, intent=intent, guide=guide)

    def watch(self, scene: Scene, due_s: float) -> float:
        self._subject.watch(scene, due_s)
        self._n_attempted = max(self._n_attempted, scene.place + 1)
        return due_s

    def read(self, n_samples: int) -> Floats:
        numbers = np.arange(self._n_made, self._n_made + n_samples)
        self._n_made += n_samples
        return self._loosened(self._subject.read(n_samples), numbers / self.rate_hz)

    def at_rest(self) -> Read:
        twin = SimulatedSubject(channels=self.channels, rate_hz=self.rate_hz, seed=self._seed)
        now_s = self._n_made / self.rate_hz
        return lambda n_samples: self._loosened(twin.read(n_samples), np.full(n_samples, now_s))

    def intended_text(self, planned: PlannedRun) -> str | None:
        # A completion types several symbols at once, so selections do not measure that text.
        attempted = secret_text(planned)[: None if planned.stage.editing else self._n_attempted]
        return join_symbols(attempted, spaced=planned.paradigm.has_words)

    def task_log(self, stage: Stage) -> list[TaskEntry]:
        return self._subject.behaviour.log(stage)

    def _loosened(self, samples_uv: Floats, times_s: Floats) -> Floats:
        for row, loose in self._loose:
            samples_uv[row, (loose.from_s <= times_s) & (times_s < loose.until_s)] = 0.0
        return samples_uv


class Replay:
    """The Nth run of a session is the Nth recording in the folder. One is in memory at a time."""

    kind: Source = "replayed"
    n_recorded: int | None = None

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._paths = runs_in(folder)
        if not self._paths:
            raise InputError(f"{folder}: there are no recordings (NAME_eeg.EXT) here")
        self._run = read_run(self._paths[0])
        self.channels = self._run.recording.channels
        self.rate_hz = self._run.recording.rate_hz
        self._onsets_s: list[float] = []
        self._n_read = 0

    def check_plan(self, plan: Sequence[PlannedRun]) -> None:
        if len(plan) > len(self._paths):
            raise InputError(
                f"{self._folder}: the session has {len(plan)} runs, "
                f"and there are recordings for only {len(self._paths)}"
            )
        for planned, path in zip(plan, self._paths, strict=False):
            with about(path):
                self._check_run(read_run(path), planned)

    def _check_run(self, run: Run, planned: PlannedRun) -> None:
        if (run.recording.channels, run.recording.rate_hz) != (self.channels, self.rate_hz):
            raise InputError(f"its channels or rate differ from those of {self._paths[0].name}")
        lit = {symbol for flash in run.flashes for symbol in flash.lit}
        if foreign := sorted(lit - set(planned.paradigm.symbols)):
            raise InputError(f"it flashes {foreign[0]!r}, which the session's paradigm lacks")
        targets = tuple(target for target in run.targets.values() if target is not None)
        draft = planned.blank_draft
        expected = draft.faultless_targets(planned.targets) if draft else planned.targets
        if planned.stage.waits:  # The station asked for a symbol again after each wait.
            fits = [key for key, _ in groupby(targets)] == [key for key, _ in groupby(expected)]
        else:
            fits = targets == expected
        if expected and not fits:
            raise InputError(
                f"its targets are {join_symbols(targets)!r}, "
                f"but run {planned.position} of the session spells {planned.text!r}"
            )

    def begin_run(
        self, planned: PlannedRun, outcomes: Outcomes | None, guide: Guide | None = None
    ) -> Iterator[Scene]:
        self._run = read_run(self._paths[planned.position - 1])
        self._onsets_s = sorted(flash.onset_s for flash in self._run.flashes)
        self._n_read, self.n_recorded = 0, self._run.recording.n_samples
        return replay_script(self._run, planned, outcomes)

    def watch(self, scene: Scene, due_s: float) -> float:
        """Rounding in a sum of durations could tip a flash over to the next sample."""
        if scene.flash is None:
            return due_s
        after = bisect.bisect_left(self._onsets_s, due_s)
        around = self._onsets_s[max(0, after - 1) : after + 1]
        return min(around, key=lambda onset_s: abs(onset_s - due_s))

    def read(self, n_samples: int) -> Floats:
        """Past its end a recording reads as lost, so a selection cut short is still decided."""
        block = self._run.recording.samples_uv[:, self._n_read : self._n_read + n_samples]
        self._n_read += n_samples
        return np.pad(block, ((0, 0), (0, n_samples - block.shape[1])), constant_values=np.nan)

    def at_rest(self) -> Read:
        """The current recording, over and over."""
        samples_uv, n_read = self._run.recording.samples_uv, 0

        def read(n_samples: int) -> Floats:
            nonlocal n_read
            n_read += n_samples
            return samples_uv.take(np.arange(n_read - n_samples, n_read), axis=1, mode="wrap")

        return read

    def intended_text(self, planned: PlannedRun) -> str | None:
        targets = self._run.targets.values()
        return None if None in targets else join_symbols(targets)

    def task_log(self, stage: Stage) -> list[TaskEntry]:
        flashes, conduct = self._run.flashes, self._run.conduct
        log: list[TaskEntry] = [] if conduct.count is None else [ReportedCount(count=conduct.count)]
        if conduct.keyed:
            log.append(KeysWatched(window_s=stage.response_window_s))
            log += [Press(at_s=one.onset_s + one.response_s) for one in flashes if one.response_s]
        return log

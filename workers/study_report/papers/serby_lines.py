"""Serby's Figure 2: the mean response to each row and column in one long block."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from p300.analysis.across import RunningMean
from p300.errors import InputError
from p300.paradigms.grid import Grid
from p300.publication.parts import Block, Note
from p300.task.averages import Averages, LineAverage, line_averages
from studyserver.pipeline.runs.models import StoredRun
from workers.study_report.material import Material
from workers.study_report.papers.curves import MICROVOLTS, TIME, Curve, Panel, curve_figure
from workers.study_report.papers.sources import VisitData


class LineAverages:
    """Reads one run of each subject: the first of their longest blocks on one symbol."""

    def __init__(self, material: Material) -> None:
        self._material = material
        self.example: tuple[str, Averages] | None = None
        self._means: dict[str, dict[str, RunningMean]] = defaultdict(
            lambda: defaultdict(RunningMean)
        )
        self._channels: set[str] = set()
        self._problems: list[str] = []

    def add(self, subject: str, visits: list[VisitData]) -> None:
        if self._material.reanalysis or not (run := _longest_block(visits)):
            return
        try:
            source = self._material.read(run)
            made = line_averages(source.run, source.planned)
        except InputError as error:
            self._problems.append(f"{subject} is left out of Figure 2: {error}.")
            return
        directions = _directions(made)
        if any(line.response_uv is None for lines in directions.values() for line in lines):
            self._problems.append(f"{subject} is left out of Figure 2: a line has no usable epoch.")
            return
        self.example = self.example or (f"{subject}, run {run.position}", made)
        self._channels.add(made.channel)
        for title, lines in directions.items():
            for label, wanted in (("With the target", True), ("The others", False)):
                own = [line.response_uv for line in lines if line.holds_target == wanted]
                if own:
                    self._means[title][label].add(np.array(own).mean(axis=0))

    def blocks(self) -> Iterator[Block]:
        yield from map(Note, self._problems)
        if self.example is None:
            return
        whose, made = self.example
        times_ms, panels = 1000 * made.times_s, []
        for title, lines in _directions(made).items():
            curves = {
                str(number): Curve(times_ms, _alone(line)) for number, line in enumerate(lines, 1)
            }
            bold = [label for label, line in zip(curves, lines, strict=True) if line.holds_target]
            heading = f"{title}: the target is in {', '.join(bold)}"
            panels.append(Panel(heading, TIME, MICROVOLTS, curves, plain=True, bold=bold))
        yield curve_figure(
            "serby-figure-2",
            f"The mean response at {made.channel} to each row and column in one block (the paper's "
            f"Figure 2). It is the first subject's first longest block: {whose}. {made.processing}",
            panels,
            across=2,
        )
        yield curve_figure(
            "serby-figure-2-subjects",
            "The same over subjects, from one block of each, at "
            f"{' or '.join(sorted(self._channels))}.",
            [
                Panel(
                    title, TIME, MICROVOLTS, {label: Curve(times_ms, y) for label, y in own.items()}
                )
                for title, own in self._means.items()
            ],
            across=2,
        )


def _longest_block(visits: list[VisitData]) -> StoredRun | None:
    cycles: dict[StoredRun, int] = {}
    for visit in visits:
        blocks = {
            stage.name: stage.cycles
            for stage in visit.protocol.stages
            if isinstance(shown := visit.protocol.paradigm_of(stage), Grid)
            and stage.kind in ("calibration", "test")
            and set(stage.run_lengths(shown)) == {1}
        }
        runs = (counted.stored for counted in visit.visit.runs)
        cycles |= {run: blocks[run.stage] for run in runs if run.stage in blocks}
    return max(
        cycles, key=lambda run: (run.outcome == run.Outcome.COMPLETE, cycles[run]), default=None
    )


def _directions(made: Averages) -> dict[str, tuple[LineAverage, ...]]:
    return {"Rows": made.rows, "Columns": made.columns}


def _alone(line: LineAverage) -> RunningMean:
    mean = RunningMean()
    mean.add(np.asarray(line.response_uv))
    return mean

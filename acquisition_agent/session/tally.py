"""What the operator is told about a run that has just ended."""

from dataclasses import dataclass
from pathlib import Path

from p300.analysis.responses import Responses, responses_of
from p300.recordings.records import DisplayTiming
from p300.recordings.runfile import read_outline
from p300.signal.timing import run_timing
from p300.signal.trigger_timing import TriggerTiming


@dataclass
class Tally:
    """problems: why the server will flag the run; empty for a good one."""

    flashes: int = 0
    late_frames: int = 0
    samples: int = 0
    samples_lost: int = 0
    gaps: int = 0
    display: DisplayTiming | None = None
    underruns: int | None = None
    triggers: TriggerTiming | None = None
    fallbacks: int | None = None
    problems: tuple[str, ...] = ()
    responses: Responses | None = None

    @property
    def poor(self) -> bool:
        return bool(self.problems)


def tally_run(path: Path) -> Tally:
    with path.open("rb") as stream:
        outline = read_outline(stream, str(path))
    timing = run_timing(outline)
    return Tally(
        flashes=timing.flashes_shown,
        late_frames=timing.late_frames,
        samples=outline.run.recording.n_samples,
        samples_lost=timing.samples_lost,
        gaps=timing.gaps,
        display=timing.display,
        underruns=timing.underruns,
        triggers=timing.triggers,
        fallbacks=timing.fallbacks,
        problems=tuple(timing.problems),
        responses=responses_of(outline.run.flashes, outline.run.conduct),
    )

"""What follows a recorded run: the intended text, the lines of the log and the averages."""

from collections.abc import Callable, Iterator

from acquisition_agent.session.intention import ask_intended
from acquisition_agent.session.operator import Operator, States, bad_channels
from acquisition_agent.session.rig import Rig
from acquisition_agent.session.tally import Tally, tally_run
from acquisition_agent.spool import SpooledRun
from p300.protocols.plan import PlannedRun
from p300.protocols.stages import Stage
from p300.recordings.run import join_symbols
from p300.recordings.runfile import read_run_file
from p300.task.averages import line_averages
from p300.task.waiting import Waits


def conclude(
    planned: PlannedRun,
    run: SpooledRun,
    spelled: list[str | None],
    label: str,
    *,
    rig: Rig,
    operator: Operator,
    deliver: Callable[[], None],
) -> None:
    """Store what was meant in free spelling, log the outcome, and show any averages."""
    stage, target = planned.stage, planned.text
    waits = rig.has_person or operator.attends
    if stage.kind == "free-spelling":
        known = "" if rig.has_person else rig.intended_text(planned) or ""
        if target := ask_intended(operator.ask, planned, known) if waits else known:
            run.set_intended_text(target)
            deliver()
    result = _spelling(stage, spelled) if planned.decodes else "recorded"
    aim = f"eyes {stage.eyes}" if stage.is_rest else f"target {target or 'unknown'}"
    if stage.is_idle:
        aim = "no target"
    if stage.is_oddball and (responses := tally_run(run.path).responses):
        result += "".join(f"; {name.lower()} {words}" for name, words in responses.lines())
    operator.desk.say(f"{label}, {stage.name}, {aim}, {result}")
    if stage.show_averages:
        with run.path.open("rb") as stream:
            recorded = read_run_file(stream, label).run
        operator.show_averages(line_averages(recorded, planned), wait=waits)


def quality_lines(tally: Tally, states: States) -> Iterator[str]:
    """A run's timing and channels, for the log."""
    yield (
        f"late frames: {tally.late_frames}, gaps: {tally.gaps}, "
        f"bad channels: {bad_channels(states) or 'none'}"
    )
    if tally.fallbacks is not None:
        yield f"random flashes in place of a late choice: {tally.fallbacks} of {tally.flashes}"
    yield from tally.triggers.lines() if tally.triggers else ()
    yield from tally.problems


def _spelling(stage: Stage, spelled: list[str | None]) -> str:
    if stage.is_idle:
        return f"false selections: {sum(symbol is not None for symbol in spelled)}"
    waits = Waits(stage)
    made = [symbol for symbol in spelled if not waits.add(symbol)]
    n_waits = len(spelled) - len(made)
    return f"spelled {join_symbols(made)}" + (f", waits: {n_waits}" if n_waits else "")

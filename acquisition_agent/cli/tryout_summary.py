"""What `oddball-agent try` says before and after its session."""

import math
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path

from acquisition_agent.link.local import STATION, LocalHost
from acquisition_agent.link.run_folder import LIVE, WrittenRun
from p300.protocols.occasions import plan_occasions
from p300.task.length import protocol_length

_NOT_SPELLED = ("calibration", "practice", "rest", "idle")
MAX_NAMED = 8  # Runs of each kind in the suggested `oddball decode`.


def opening_lines(host: LocalHost) -> Iterator[str]:
    protocol, length = host.protocol, protocol_length(host.protocol)
    least, most = math.ceil(length.shortest_s / 60), math.ceil(length.longest_s / 60)
    minutes = f"{most}" if least == most else f"{least} to {most}"
    yield f"{protocol.title}: {_runs(length.n_runs)}, {minutes} min in real time."
    if protocol.method.needs_training and protocol.learning != "this-visit":
        yield "There is no study model or earlier visit here, so it learns from this session alone."
    for occasion in plan_occasions(protocol, host.plan):
        if occasion.placement.where != "station":
            title = occasion.questionnaire.title
            yield f"{title}, {occasion.moment}, is left out: it is answered by a server's link."


def closing_lines(host: LocalHost) -> Iterator[str]:
    runs, folder = host.output.runs, host.output.folder
    if not runs:
        yield "No run was written."
    else:
        simulated = any(run.source == "simulated" for run in runs)
        planned = _runs(len(host.plan), "simulated " * simulated)
        n_added = sum(run.added_after is not None for run in runs)
        added = f", and {_runs(n_added, 'added calibration ')}," if n_added else ""
        yield f"\nWrote {len(runs) - n_added} of {planned}{added} to {folder}."
        yield from _findings(runs)
        if simulated:
            yield "The EEG is simulated, and says nothing about people."
        yield f"Timing reports and live decisions are in {folder / LIVE}."
    if host.problem:
        yield f"What is not written is kept in {folder / STATION}. Once there is room, type:"
        yield _command("oddball-agent", "try", "--recover", "--out", folder)
    elif runs:
        yield "Next:"
        protocol, page = host.output.protocol_path, folder / "report.html"
        yield _command("oddball", "report", folder, "--protocol", protocol, "--out", page)
        if options := _decode_options(host):
            yield _command("oddball", "decode", *options)


def _findings(runs: list[WrittenRun]) -> Iterator[str]:
    decided = [made for run in runs for made in run.decisions if not made.waited]
    if judged := [made for made in decided if made.target is not None]:
        n_right = sum(made.symbol == made.target for made in judged)
        yield f"Decided live: {n_right} of {len(judged)} selections with a known target were right."
    for run in runs:
        if run.outcome != "complete":
            yield f"{run.run} was interrupted, and is kept as far as it went: {run.reason}"
        if run.timing.problems:
            yield f"{run.run} has poor timing: {'; '.join(run.timing.problems)}"


def _decode_options(host: LocalHost) -> list[str | Path]:
    """For the first paradigm with something to spell. No run is both trained on and spelled."""
    written = [
        (
            host.plan[(run.added_after or run.position) - 1],
            host.output.folder / f"{run.run}_eeg.fif",
        )
        for run in host.output.runs
    ]
    tests = [pair for pair in written if pair[0].stage.kind not in _NOT_SPELLED]
    if not tests:
        return []
    name = tests[0][0].paradigm_name
    test = [path for planned, path in tests if planned.paradigm_name == name]
    train = [path for planned, path in written if planned.trains and planned.paradigm_name == name]
    return [*["--train"] * bool(train), *train[:MAX_NAMED], "--test", *test[:MAX_NAMED]]


def _command(program: str, *words: str | Path) -> str:
    """A line to paste into a shell, also where the environment's programs are not on the path."""
    if not shutil.which(program):
        program = shutil.which(program, path=sysconfig.get_path("scripts")) or program
    typed = [program]
    for word in words:
        looks_like_option = isinstance(word, Path) and str(word).startswith("-")
        typed.append(str(Path.cwd() / word if looks_like_option else word))
    return "  " + (subprocess.list2cmdline(typed) if sys.platform == "win32" else shlex.join(typed))


def _runs(count: int, kind: str = "") -> str:
    return f"{count} {kind}run{'s' * (count != 1)}"

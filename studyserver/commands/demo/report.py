"""What the demo tells its user: progress, results, and how to get in."""

import json
import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from rich import box
from rich.table import Table
from rich.text import Text

from p300.protocols.plan import plan_session
from studyserver.commands.demo.study import SLUG, Access, Visit
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import Training


class Progress:
    """Reports uploads, models and problems.

    It reads the database, so it tells only what the server has.
    """

    def __init__(self, visits: Sequence[Visit]) -> None:
        self._sessions = [visit.session for visit in visits]
        self._n_runs = {
            visit.session.id: len(
                plan_session(visit.subject.protocol, visit.session.seed, visit.session.block_order)
            )
            for visit in visits
        }
        self._told: set[str] = set()

    def news(self) -> list[str]:
        lines = [line for line in self._events() if line not in self._told]
        self._told.update(lines)
        return lines

    def problems(self) -> Iterator[str]:
        for run in self._runs():
            if problem := run.problem or run.analysis_problem:
                yield f"{run}: {problem}"
            if run.replay_agrees is False:
                yield f"{run}: the worker's replay differs from what the station decided."
        for job in Job.objects.filter(session__in=self._sessions, state=Job.State.FAILED):
            yield f"{job} failed: {job.error}"

    def _runs(self) -> list[StoredRun]:
        runs = StoredRun.objects.filter(session__in=self._sessions, sealed_at__isnull=False)
        return list(runs.select_related("session__subject").order_by("sealed_at"))

    def _events(self) -> Iterator[str]:
        for run in self._runs():
            place = f"run {run.position} of {self._n_runs[run.session_id]}"
            yield f"  {run.session.subject}: {place} uploaded ({run.stage})"
        trainings = Training.objects.filter(session__in=self._sessions).order_by("id")
        for training in trainings.select_related("session__subject", "model"):
            yield f"  {training.session.subject}: {_outcome(training)}"


def _outcome(training: Training) -> str:
    model = training.model
    if model is None:
        return f"no model: {training.problem}"
    score = "" if model.auc is None else f", held-out AUC {model.auc:.2f}"
    verdict = "promoted" if model.promoted else "not promoted"
    return " ".join([f"model {model.version} trained{score}, {verdict}.", *model.warnings])


def results_table(visits: Sequence[Visit]) -> Table:
    """Tabulate the runs that did not calibrate: those spelled online, and the offline tests."""
    simulated = any(visit.subject.simulated for visit in visits)
    table = Table(
        title="Results of simulated subjects" if simulated else "Results of replayed recordings",
        caption="ITR is in bits/min: theoretical, then experimental, which counts the pauses."
        + (" Simulated EEG says nothing about people." if simulated else ""),
        box=box.SIMPLE_HEAD,
        collapse_padding=True,
        pad_edge=False,
    )
    for heading in ("subject", "paradigm" if simulated else "stage", "mode", "target", "spelled"):
        table.add_column(heading, overflow="fold", no_wrap=heading == "subject", max_width=30)
    for heading in ("accuracy", "ITR"):
        table.add_column(heading, justify="right", no_wrap=True)
    results = (
        RunResult.objects.filter(run__session__in=[visit.session for visit in visits])
        .filter(run__trains=False)
        .select_related("run__session__subject")
        .order_by("run__session__subject__code", "run__position", "mode")
    )
    # "online" sorts after "offline", so it wins where a run has both.
    for result in {result.run_id: result for result in results}.values():
        cells = (
            result.run.session.subject.code,
            result.run.paradigm if simulated else result.run.stage,
            f"{result.mode}, language prior" if result.language_prior else result.mode,
            result.target_text or "–",
            result.spelled_text,
            _figure(result.accuracy, ".0%"),
            f"{_figure(result.itr_theoretical, '.1f')} / {_figure(result.itr_experimental, '.1f')}",
        )
        table.add_row(*map(Text, cells))  # As Text, a bracket in a name is not taken for markup.
    return table


def _figure(value: float | None, form: str) -> str:
    return "–" if value is None else format(value, form)


def write_access(access: Access, path: Path) -> None:
    """Write demo.json atomically, since scripts wait for it. mkstemp makes it private at once."""
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    draft = Path(name)
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as stream:
            stream.write(json.dumps(asdict(access), indent=2) + "\n")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def login_instructions(access: Access, path: Path) -> str:
    return (
        f"Log in at {access.url}/admin/\n"
        f"  user      {access.admin_user}\n"
        f"  password  {access.admin_password}\n"
        f"The study is at {access.url}/admin/study/{SLUG}/\n"
        f"The API has the results at {access.url}/api/v1/studies/{SLUG}/results/runs\n"
        f"Its token is in {path}\n"
        "Press Ctrl-C to stop."
    )

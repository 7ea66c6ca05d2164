"""The Celery tasks. Each takes a job's id; attempts and leases live in the job's row."""

import gc
from functools import partial
from typing import cast
from uuid import UUID

from celery import signals

from p300.methods import METHODS
from p300.recordings.run import Run
from studyserver.commands.launcher.sweeps import sweep_once
from studyserver.pipeline import workflow
from studyserver.pipeline.jobs.broker import SWEEP_TASK, task_name
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.jobs.services import job_perform
from workers.analyse_run import run_analyse
from workers.analyse_session import session_summarise
from workers.app import app
from workers.check_run import run_ingest
from workers.import_recordings.importing import upload_import
from workers.reanalyse.computing import part_reanalyse
from workers.train_model import session_train
from workers.train_study_model import study_train

_perform = partial(job_perform, ending=workflow.job_ending)


@app.task(name=task_name(Job.Kind.INGEST))
def ingest(job_id: int) -> None:
    """Check a run. If it is long and ends a calibration, go on to train with it in memory.

    Sent through the broker, that job may reach another process, which reads the run again. That
    would add a sixth of the bare training's time to the `turnaround` benchmark.
    """
    read: dict[str, Run] = {}
    trainings: list[Job] = []
    job_perform(
        job_id=job_id,
        work=lambda job: read.update(run_ingest(run_id=cast(UUID, job.run_id))),
        ending=lambda job: workflow.job_ending(job, kept=trainings if read else None),
    )
    for training in trainings:
        _perform(job_id=training.pk, work=partial(session_train, already_read=read))


@app.task(name=task_name(Job.Kind.TRAIN))
def train(job_id: int) -> None:
    _perform(job_id=job_id, work=session_train)


@app.task(name=task_name(Job.Kind.POOL))
def pool(job_id: int) -> None:
    _perform(job_id=job_id, work=study_train)


@app.task(name=task_name(Job.Kind.ANALYSE))
def analyse(job_id: int) -> None:
    _perform(job_id=job_id, work=lambda job: run_analyse(run_id=cast(UUID, job.run_id)))


@app.task(name=task_name(Job.Kind.SUMMARISE))
def summarise(job_id: int) -> None:
    _perform(job_id=job_id, work=session_summarise)


@app.task(name=task_name(Job.Kind.REANALYSE))
def reanalyse(job_id: int) -> None:
    _perform(job_id=job_id, work=lambda job: part_reanalyse(part_id=cast(int, job.item)))


@app.task(name=task_name(Job.Kind.IMPORT))
def import_upload(job_id: int) -> None:
    job_perform(job_id=job_id, work=lambda job: upload_import(upload_id=cast(int, job.item)))


@app.task(name=task_name(Job.Kind.REPORT))
def report(job_id: int) -> None:
    # Its plots and statistics are slow to import, and most workers never need them.
    from workers.study_report.storing import report_make

    job_perform(job_id=job_id, work=lambda job: report_make(report_id=cast(int, job.item)))


@app.task(name=SWEEP_TASK)
def sweep() -> None:
    sweep_once()


@signals.worker_init.connect
def load_methods(**_: object) -> None:
    """Import the classifiers before the pool forks, so that no subject waits for that."""
    for name in METHODS.names:
        METHODS[name]
    gc.freeze()  # So that the garbage collector skips the imported modules from here on.

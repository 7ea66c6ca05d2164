"""The Celery tasks. Each takes a job's id; attempts and leases live in the job's row."""

import gc
from typing import cast
from uuid import UUID

from celery import signals

from p300.methods import METHODS
from studyserver.commands.launcher.sweeps import sweep_once
from studyserver.pipeline.jobs.broker import SWEEP_TASK, task_name
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.jobs.services import job_perform
from workers.analyse_run import run_analyse
from workers.analyse_session import session_summarise
from workers.app import app
from workers.check_run import Handover, run_ingest
from workers.import_recordings.importing import upload_import
from workers.reanalyse.computing import part_reanalyse
from workers.train_model import session_train
from workers.train_study_model import study_train


@app.task(name=task_name(Job.Kind.INGEST))
def ingest(job_id: int) -> None:
    """Check a run, and then do the training that the check hands over, if any."""
    handed: list[Handover | None] = []

    def check(job: Job) -> None:
        handed.append(run_ingest(run_id=cast(UUID, job.run_id), can_train=True))

    job_perform(job_id=job_id, work=check)
    for handover in filter(None, handed):
        _train(handover)


@app.task(name=task_name(Job.Kind.TRAIN))
def train(job_id: int) -> None:
    _train(Handover(job_id, {}))


def _train(given: Handover) -> None:
    job_perform(
        job_id=given.job_id,
        work=lambda job: session_train(
            session=job.own_session, paradigm=job.paradigm, already_read=given.already_read
        ),
    )


@app.task(name=task_name(Job.Kind.POOL))
def pool(job_id: int) -> None:
    job_perform(
        job_id=job_id, work=lambda job: study_train(session=job.own_session, paradigm=job.paradigm)
    )


@app.task(name=task_name(Job.Kind.ANALYSE))
def analyse(job_id: int) -> None:
    job_perform(job_id=job_id, work=lambda job: run_analyse(run_id=cast(UUID, job.run_id)))


@app.task(name=task_name(Job.Kind.SUMMARISE))
def summarise(job_id: int) -> None:
    job_perform(job_id=job_id, work=lambda job: session_summarise(job=job))


@app.task(name=task_name(Job.Kind.REANALYSE))
def reanalyse(job_id: int) -> None:
    job_perform(job_id=job_id, work=lambda job: part_reanalyse(part_id=cast(int, job.item)))


@app.task(name=task_name(Job.Kind.IMPORT))
def import_upload(job_id: int) -> None:
    job_perform(job_id=job_id, work=lambda job: upload_import(upload_id=cast(int, job.item)))


@app.task(name=SWEEP_TASK)
def sweep() -> None:
    sweep_once()


@signals.worker_init.connect
def load_methods(**_: object) -> None:
    """Import the classifiers before the pool forks, so that no subject waits for that."""
    for name in METHODS.names:
        METHODS[name]
    gc.freeze()  # So that the garbage collector skips the imported modules from here on.

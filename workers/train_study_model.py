"""Train and judge a study model. Only workers import this."""

import logging
from typing import cast

from django.db import transaction

from p300 import __version__
from p300.errors import InputError
from p300.models.model import Model
from p300.models.study import MIN_SUBJECTS, Member, StudyVerdict, judge_study, member_of
from p300.models.training import untrained_model
from p300.recordings.run import Run
from studyserver.pipeline.runs.files import run_read
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import Lineage, StoredModel
from studyserver.pipeline.trained_models.services import model_note_borrowed, model_register
from studyserver.pipeline.trained_models.sources import digest, pool_runs, study_key
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import session_first_planned
from workers.model_files import model_ancestry, model_write

logger = logging.getLogger(__name__)

MAX_SUBJECTS = 30
MAX_FLASHES_EACH = 3000

Members = list[tuple[Member, list[StoredRun]]]


def study_train(*, session: Session, paradigm: str) -> None:
    """Pool the subjects who were recorded as this session was, once for each set of runs."""
    key = study_key(session=session, paradigm=paradigm)
    offered = pool_runs(session=session, limit=MAX_SUBJECTS)
    inputs = digest(sorted(run.sha256 for runs in offered for run in runs))
    if len(offered) < MIN_SUBJECTS or _is_made(key, inputs):
        return
    method = session_first_planned(session=session, paradigm=paradigm).method
    rate_hz = cast(float, session.rate_hz)  # A checked run has set it.
    blank = untrained_model(method, session.channels, rate_hz)
    members, warnings = _members(offered, blank)
    if len(members) < MIN_SUBJECTS:
        logger.warning("Too few subjects are left for a study model. %s", " ".join(warnings))
        return
    verdict = judge_study([member for member, _ in members], blank)
    lineage, _ = Lineage.objects.get_or_create(
        study_id=session.subject.study_id,
        key=key,
        defaults={
            "method": method.name,
            "channels": session.channels,
            "rate_hz": rate_hz,
            "simulated": session.simulated,
        },
    )
    model = _unsaved_model(lineage, verdict, members)
    model.inputs, model.warnings = inputs, warnings
    _conclude(model, [run for _, runs in members for run in runs])


def _is_made(key: str, inputs: str) -> bool:
    models = StoredModel.objects.filter(lineage__subject=None, lineage__key=key)
    return models.order_by("-version").values_list("inputs", flat=True).first() == inputs


def _members(offered: list[list[StoredRun]], blank: Model) -> tuple[Members, list[str]]:
    """Read each subject's runs for pooling, and return warnings about those who can't be used.

    Only one subject's samples are in memory at a time.
    """
    members: Members = []
    warnings: list[str] = []
    seen: set[str] = set()
    for runs in offered:
        try:
            read = _first_runs(runs)
            member = member_of(list(read.values()), blank)
            if seen.intersection(member.fingerprints):
                raise InputError("another subject has the same recording")
        except InputError as error:
            warnings.append(f"{runs[0].session} was left out: {error}.")
        else:
            seen.update(member.fingerprints)
            members.append((member, list(read)))
    return members, warnings


def _first_runs(runs: list[StoredRun]) -> dict[StoredRun, Run]:
    read: dict[str, tuple[StoredRun, Run]] = {}
    for stored in runs:
        run = run_read(stored).run
        read.setdefault(run.fingerprint, (stored, run))
        if sum(len(run.flashes) for _, run in read.values()) >= MAX_FLASHES_EACH:
            break
    return dict(read.values())


def _unsaved_model(lineage: Lineage, verdict: StudyVerdict, members: Members) -> StoredModel:
    pooled, alone = (sum(column) / len(column) for column in zip(*verdict.aucs, strict=True))
    return StoredModel(
        lineage=lineage,
        sha256=model_write(verdict.model),
        ancestry=model_ancestry(verdict.model),
        auc=pooled,
        rival_auc=alone,
        promoted=verdict.helps,
        reason=verdict.reason,
        evidence=[
            {"about": f"{runs[0].session.subject}, left out", "auc": auc, "auc_without": without}
            for (_, runs), (auc, without) in zip(members, verdict.aucs, strict=True)
        ],
        software_version=__version__,
    )


@transaction.atomic
def _conclude(model: StoredModel, runs: list[StoredRun]) -> None:
    lineage = Lineage.objects.select_for_update(no_key=True).get(pk=model.lineage_id)
    if _is_made(lineage.key, model.inputs):
        return
    if not model.promoted:  # The newest evidence, from the most subjects, overrules the older.
        Lineage.objects.filter(pk=lineage.pk).update(current=None)
    model_register(model=model, lineage=lineage)
    model_note_borrowed(model=model, runs=runs)

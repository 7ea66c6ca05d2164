"""Train and judge a study model."""

import logging
from collections import OrderedDict
from typing import cast

from django.db import transaction

from p300 import __version__
from p300.errors import InputError
from p300.models.model import Model
from p300.models.study import MIN_SUBJECTS, Member, StudyVerdict, judge_study, member_of
from p300.models.training import untrained_model
from p300.recordings.run import Run
from studyserver.pipeline.derivation.graph import Graph
from studyserver.pipeline.derivation.peers import MAX_SUBJECTS, Offer
from studyserver.pipeline.derivation.products import NewcomersModel, StudyModel
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.runs.files import run_read
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import Lineage, Pooling, StoredModel
from studyserver.pipeline.trained_models.services import (
    model_note_borrowed,
    model_put_in_use,
    model_register,
)
from workers.model_files import model_ancestry, model_write

logger = logging.getLogger(__name__)

MAX_FLASHES_EACH = 3000

Members = list[tuple[Member, list[StoredRun]]]

# One subject's study model has nearly the same members as the next one's, so they are kept.
_recent: OrderedDict[object, tuple[Member, list[StoredRun]]] = OrderedDict()


def study_train(job: Job) -> None:
    """Make the study model of the job's subject, or the one for newcomers, unless it exists."""
    graph = Graph(job.own_session.subject_id)
    for wanted in [*graph.products, *graph.newcomers_models()]:
        if isinstance(wanted, StudyModel) and wanted.key == job.key and wanted.is_stale:
            lineage = _lineage(wanted)
            model, runs = (wanted.model, []) if wanted.made else _pool(wanted, lineage)
            _conclude(wanted, lineage, model, runs)


def _lineage(wanted: StudyModel) -> Lineage:
    session = wanted.part.session
    lineage, _ = Lineage.objects.get_or_create(
        study_id=session.subject.study_id,
        key=wanted.lineage_key,
        defaults={
            "method": wanted.part.method.name,
            "channels": session.channels,
            "rate_hz": cast(float, session.rate_hz),  # A checked run has set it.
            "simulated": session.simulated,
        },
    )
    return lineage


def _pool(wanted: StudyModel, lineage: Lineage) -> tuple[StoredModel | None, list[StoredRun]]:
    """An unsaved study model and its runs, or none if too few subjects can be used."""
    if len(wanted.offer) < MIN_SUBJECTS:
        return None, []
    # The order of the channels is a member's, so that it does not matter whom the model is for.
    channels = wanted.offer[0][0].session.channels
    blank = untrained_model(wanted.part.method, channels, lineage.rate_hz)
    members, warnings = _members(wanted.offer, blank)
    if len(members) < MIN_SUBJECTS:
        logger.warning("Too few subjects are left for a study model. %s", " ".join(warnings))
        return None, []
    verdict = judge_study([member for member, _ in members], blank)
    model = _unsaved_model(lineage, verdict, members)
    model.warnings = warnings
    return model, [run for _, runs in members for run in runs]


def _members(offer: Offer, blank: Model) -> tuple[Members, list[str]]:
    """Prepare each subject in turn. One who can't be used gets a warning, and stops no other."""
    members: Members = []
    warnings: list[str] = []
    seen: set[str] = set()
    for runs in offer:
        try:
            member, used = _member(runs, blank)
            if seen.intersection(member.fingerprints):
                raise InputError("another subject has the same recording")
        except InputError as error:
            warnings.append(f"{runs[0].session} was left out: {error}.")
        else:
            seen.update(member.fingerprints)
            members.append((member, used))
    return members, warnings


def _member(runs: list[StoredRun], blank: Model) -> tuple[Member, list[StoredRun]]:
    """A subject's share, from their runs up to the one that reaches `MAX_FLASHES_EACH`."""
    key = blank.method.key, blank.channels, *((run.pk, run.edition) for run in runs)
    if key not in _recent:
        read: dict[str, tuple[StoredRun, Run]] = {}
        for stored in runs:
            run = run_read(stored).run
            read.setdefault(run.fingerprint, (stored, run))
            if sum(len(run.flashes) for _, run in read.values()) >= MAX_FLASHES_EACH:
                break
        used = dict(read.values())
        _recent[key] = member_of(list(used.values()), blank), list(used)
    _recent.move_to_end(key)
    if len(_recent) > 2 * MAX_SUBJECTS:
        _recent.popitem(last=False)
    return _recent[key]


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
def _conclude(
    wanted: StudyModel, lineage: Lineage, model: StoredModel | None, runs: list[StoredRun]
) -> None:
    lineage = Lineage.objects.select_for_update(no_key=True).get(pk=lineage.pk)
    pooling = Pooling.objects.filter(inputs=wanted.inputs).first()
    if pooling is None:
        present = StoredRun.objects.filter(pk__in=[run.pk for run in runs])
        if wanted.made or present.count() < len(runs):
            return  # A subject in it has been erased meanwhile.
        pooling = Pooling.objects.create(
            study_id=wanted.part.session.subject.study_id,
            inputs=wanted.inputs,
            model=model and _registered(model, lineage, runs),
        )
    if isinstance(wanted, NewcomersModel):
        helps = pooling.model and pooling.model.promoted
        model_put_in_use(model=pooling.model if helps else None, lineage=lineage)


def _registered(model: StoredModel, lineage: Lineage, runs: list[StoredRun]) -> StoredModel:
    """Save a study model, unless the same one has been made from the same runs before."""
    for same in lineage.versions.filter(sha256=model.sha256):
        if set(same.borrowed_runs.all()) == set(runs):
            return same
    model_register(model=model, lineage=lineage)
    model_note_borrowed(model=model, runs=runs)
    return model

from datetime import datetime

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from studyserver.pipeline import workflow
from studyserver.pipeline.actions.endings import session_end
from studyserver.pipeline.actions.reanalyses import reanalyses_erase
from studyserver.pipeline.run_results.counting import run_recount
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import Lineage, StoredModel, Training
from studyserver.pipeline.trained_models.sources import models_using
from studyserver.planning.allocation.services import study_lock
from studyserver.planning.arms.models import Assignment
from studyserver.planning.sessions.models import Session
from studyserver.planning.subjects.models import Contact, Subject
from studyserver.planning.subjects.services import consent_revoke, subject_delete, visits_call_off
from studyserver.reporting.study_reports.services import reports_erase
from studyserver.transfer.erasure.files import erasure_try, erasures_try
from studyserver.transfer.erasure.ledger import departure_record
from studyserver.transfer.erasure.models import Departure, Erasure
from studyserver.transfer.erasure.retiring import models_retire
from studyserver.transfer.recording_imports.services import uploads_erase


@transaction.atomic
def subject_withdraw(*, subject: Subject, actor: object, at: datetime | None = None) -> None:
    """Revoke consent, cancel the visits to come and end a running one. What is recorded stays.

    at: when they withdrew, if a restore is repeating it.
    """
    study_lock(study_id=subject.study_id)  # First, as in scheduling, or the two could deadlock.
    subject = Subject.objects.select_for_update(no_key=True).get(pk=subject.pk)
    if subject.withdrawn_at:
        return
    at = at or timezone.now()
    last = subject.consents.first()
    if last and last.given:
        day = min(timezone.localdate(at), timezone.localdate())
        consent_revoke(subject=subject, actor=actor, date=max(last.date, day))
    subject.withdrawn_at = at
    subject.save(update_fields=["withdrawn_at"])
    departure_record(subject=subject, kind=Departure.Kind.WITHDRAWN, at=at)
    visits_call_off(subject=subject, reason="The subject withdrew.")
    for session in subject.sessions.filter(state=Session.State.RUNNING).exclude(station=None):
        session_end(session=session, outcome=Session.State.ABORTED, reason="The subject withdrew.")


@transaction.atomic
def subject_erase(*, subject: Subject, actor: object, at: datetime | None = None) -> Erasure:
    """Withdraw the subject and delete their rows at once, then their files. Harmless to repeat.

    Their sessions go too, so a station has nothing left to upload into.
    """
    subject_withdraw(subject=subject, actor=actor, at=at)
    erasure = Erasure.objects.filter(subject=subject).first() or _delete_rows(
        subject, at or timezone.now()
    )
    transaction.on_commit(lambda: erasure_try(erasure=erasure))
    return erasure


@transaction.atomic
def subject_remove(*, subject: Subject) -> None:
    """Delete a subject who was made by mistake, so that no restore brings their name back."""
    subject_delete(subject=subject)
    departure_record(subject=subject, kind=Departure.Kind.DELETED, at=timezone.now())
    transaction.on_commit(erasures_try)


def _delete_rows(subject: Subject, at: datetime) -> Erasure:
    reports_erase(subject=subject)
    reanalyses_erase(subject=subject)  # Their results go with the runs.
    # A training takes its lineage's lock to finish, so none can slip in a model unseen.
    in_study = Q(study=subject.study_id) | Q(subject__in=subject.study.subjects.all())
    list(Lineage.objects.select_for_update(no_key=True).filter(in_study).order_by("pk"))
    runs = StoredRun.objects.filter(session__subject=subject)
    files = list(runs.select_for_update(of=["self"]).values_list("pk", "sha256"))
    own = list(StoredModel.objects.filter(lineage__subject=subject))
    retired = list(models_using(subject=subject))
    erasure = Erasure.objects.create(
        subject=subject,
        session_ids=[str(session.pk) for session in subject.sessions.all()],
        run_ids=[str(run_id) for run_id, _ in files],
        run_hashes=[sha256 for _, sha256 in files if sha256] + _stub_hashes(subject),
        model_hashes=_model_hashes(subject, [*own, *retired]),
        n_runs=len(files),
        n_retired=len(retired),
    )
    copies = list(StoredRun.objects.filter(duplicate_of__in=runs).exclude(pk__in=runs))
    Training.objects.filter(session__subject=subject).delete()
    runs.delete()
    models_retire(models=[*own, *retired])
    subject.lineages.all().delete()
    subject.sessions.all().delete()  # With them go answers, notes, analyses and jobs.
    subject.screenings.all().delete()
    subject.attribute_values.all().delete()
    subject.attribute_changes.all().delete()
    # The arm stays, as a study reports who left each one. The stratum would tell attributes.
    Assignment.objects.filter(subject=subject).update(stratum=None)
    uploads_erase(subject=subject)
    Contact.objects.filter(subject=subject).delete()
    Subject.objects.filter(pk=subject.pk).update(erased_at=at)
    departure_record(subject=subject, kind=Departure.Kind.ERASED, at=at)
    for copy in copies:  # Each counts again, until the review finds it another original.
        run_recount(run=copy)
    workflow.study_changed(study=subject.study)
    return erasure


def _model_hashes(subject: Subject, models: list[StoredModel]) -> list[str]:
    """The hashes of these models, and of their copies that adapted at a station.

    Only results name those copies.
    """
    affected = Q(run__session__subject=subject) | Q(model__in=models)
    copies = _named_by(affected) - _named_by(~affected)
    return sorted(copies | {model.sha256 for model in models})


def _named_by(results: Q) -> set[str]:
    lists = RunResult.objects.filter(results).values_list("model_hashes", flat=True)
    return {sha256 for hashes in lists.iterator() for sha256 in hashes}


def _stub_hashes(subject: Subject) -> list[str]:
    runs = StoredRun.objects.filter(session__subject=subject)
    return [sha256 for stubs in runs.values_list("stub_hashes", flat=True) for sha256 in stubs]

import errno
from dataclasses import replace

import pytest
from django.urls import reverse

from p300.methods.spec import MethodSpec
from p300.models.modelfile import dump_model, load_model
from p300.models.study import judge_study
from p300.models.training import untrained_model
from studyserver.pipeline.actions.curation import run_exclude
from studyserver.pipeline.jobs.selectors import jobs_failed, jobs_pending
from studyserver.pipeline.trained_models.models import Lineage, StoredModel
from studyserver.pipeline.trained_models.sources import models_using, study_model_for
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.sessions.models import Session
from studyserver.planning.stations.services import station_create, station_enrol
from studyserver.planning.subjects.services import subject_create
from tests.support.run_files import (
    CALIBRATION,
    CHANNELS,
    COPY,
    LAST_CALIBRATION,
    RATE_HZ,
    TEST,
    small_protocol,
)
from tests.support.server import STATION, Lab, bearer, refusal, sha256
from workers import borrowing as lending
from workers import train_study_model as pooling
from workers.analyse_run import run_analyse

METHOD = {"name": "adaptive", "calibration": "optional"}
NO_MODEL = {"model": None, "settled": True, "problem": None}


def welcome(lab, code, pilot=False, **recording):
    lab.subject = subject_create(
        study=lab.study, code=code, pilot=pilot, simulated=lab.subject.simulated
    )
    lab.consent(lab.subject)
    lab.schedule()
    lab.start(**recording)


def study_models():
    return StoredModel.objects.filter(lineage__subject=None)


def for_newcomers():
    return Lineage.objects.get(subject=None).current


@pytest.fixture
def quick(queue):
    """A lab whose protocol can do without calibration."""
    lab = Lab("quick", simulated=False)
    definition = small_protocol(name="quick", method=METHOD)
    lab.protocol = protocol_create(study=lab.study, definition=definition)
    return lab


@pytest.fixture
def pooled(quick, queue):
    """The lab, after three subjects have calibrated in one burst."""
    for seed in (1, 2, 3):
        welcome(quick, f"P{seed}")
        quick.calibrate(seed=seed)
        quick.end("finished")
    queue.work()
    return quick


def test_a_study_model_names_its_subjects_and_starts_a_newcomer(pooled):
    model = for_newcomers()
    welcome(pooled, "NEW", channels=CHANNELS[::-1])

    assert sha256(pooled.model_file()) == model.sha256
    assert sorted(subject.code for subject in model.subjects.all()) == ["P1", "P2", "P3"]
    assert (model.borrowed_runs.count(), len(model.evidence)) == (6, 3)
    assert model in models_using(subject=model.subjects.first())
    assert not jobs_pending() and not jobs_failed()


def test_a_study_model_is_kept_from_sessions_that_it_does_not_fit(pooled):
    pooled.schedule()
    pooled.start()
    pooled.session.refresh_from_db()
    assert (
        pooled.subject
        not in study_model_for(session=pooled.session, paradigm="nine").subjects.all()
    )
    address = f"{STATION}/models/{for_newcomers().pk}/file"
    for code, recording in (("REAL", {"source": "device"}), ("FEW", {"channels": CHANNELS[:2]})):
        welcome(pooled, code, **recording)
        assert pooled.news(until_settled=True).json() == NO_MODEL
    assert refusal(pooled.client.get(address)) == (404, "unknown-model")

    welcome(pooled, "NEW")
    idle = bearer(station_enrol(code=station_create(study=pooled.study, name="Attic")[1])[1])

    assert (pooled.client.get(address).status_code, idle.get(address).status_code) == (200, 404)


def test_a_study_model_that_does_not_help_is_kept_but_not_offered(pooled, queue, monkeypatch):
    monkeypatch.setattr(
        pooling, "judge_study", lambda *given: replace(judge_study(*given), helps=False)
    )
    welcome(pooled, "P4")
    pooled.calibrate(seed=4)
    pooled.end("finished")
    queue.work()

    welcome(pooled, "NEW")

    assert (study_models().first().subjects.count(), pooled.news().json()) == (4, NO_MODEL)
    assert [
        row["about"] for row in StoredModel.objects.get(lineage__subject__code="P4").evidence
    ] == ["the study model"]


def test_a_training_waits_out_an_outage_instead_of_doing_without(pooled, queue, monkeypatch):
    def unreachable(_):
        raise OSError(errno.EIO, "The bucket cannot be used")

    monkeypatch.setattr(lending, "model_read", unreachable)
    welcome(pooled, "P4")
    pooled.calibrate(seed=4)
    queue.work()

    assert not pooled.session.trainings.exists()
    assert (
        "The bucket cannot be used" in pooled.session.jobs.filter(kind="train").earliest("pk").error
    )


def test_results_of_an_adapted_model_point_at_the_study_model(pooled, queue):
    welcome(pooled, "NEW")
    model = load_model(pooled.model_file())
    model.estimator.lent_template_ = model.estimator.lent_template_ * 0.9
    carried = dump_model(model)

    run = pooled.record(COPY, seed=7, model_file=carried)
    queue.work()

    results = [(result.model, result.model_hashes) for result in run.results.all()]
    assert results == [(for_newcomers(), [sha256(carried)])] * 2


def test_spelling_trains_a_model_at_the_end_that_never_judges_those_runs(quick, queue):
    welcome(quick, "NEW")
    assert quick.news(until_settled=True).json() == NO_MODEL
    blank = dump_model(untrained_model(MethodSpec(**METHOD), CHANNELS, RATE_HZ))
    first = quick.record(TEST, model_file=blank)
    queue.work()
    assert not StoredModel.objects.exists()
    before = first.results.values("auc", "model", "model_hashes").get(mode="offline")

    quick.end("finished")
    late = quick.record(COPY, model_file=blank)
    queue.work()
    run_analyse(run_id=first.pk)

    own = StoredModel.objects.get()
    assert set(own.training.runs.all()) == {first, late}
    assert first.results.values("auc", "model", "model_hashes").get(mode="offline") == before
    assert (before["model"], before["model_hashes"]) == (None, [sha256(blank)])
    quick.schedule()
    quick.start()
    assert quick.news().json()["model"]["id"] == own.pk


def test_a_retraining_records_the_earlier_runs_that_it_used(lab, queue):
    earlier = [lab.record(position, strength=1.0) for position in (CALIBRATION, TEST)]
    queue.work()
    lab.schedule()
    lab.record(LAST_CALIBRATION, strength=1.0)
    queue.work()

    second = StoredModel.objects.get(training__session=lab.session)
    assert "It uses earlier visits" in second.reason
    assert set(second.borrowed_runs.all()) == set(earlier)


def test_the_admin_shows_a_study_models_evidence(pooled, admin_client):
    model = for_newcomers()

    page = admin_client.get(reverse("admin:registry_storedmodel_change", args=[model.pk]))
    listing = admin_client.get(reverse("admin:registry_storedmodel_changelist"))

    assert "P2, left out: AUC 0." in page.text
    assert "Leaving out each of 3 subjects" in page.text
    assert "Study model of" in listing.text


def test_a_study_model_is_made_again_without_an_excluded_run(pooled, queue):
    run = pooled.session.runs.first()

    run_exclude(run=run, reason="Loose electrode")
    queue.work()

    welcome(pooled, "NEW")
    model = study_model_for(session=Session.objects.get(pk=pooled.session.pk), paradigm="nine")
    assert model.borrowed_runs.count() == 5
    assert run not in model.borrowed_runs.all()


def test_a_pilot_is_in_no_study_model(pooled, queue):
    welcome(pooled, "PILOT", pilot=True)
    pooled.calibrate(seed=4)
    pooled.end("finished")
    queue.work()

    assert not study_models().filter(subjects__pilot=True).exists()
    assert for_newcomers().subjects.count() == 3

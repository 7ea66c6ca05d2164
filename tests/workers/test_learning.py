"""What a model learns from under each of a protocol's choices. All EEG here is simulated."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from django.urls import reverse

from studyserver.pipeline.actions.curation import model_pin
from studyserver.pipeline.actions.reanalyses import reanalysis_start
from studyserver.pipeline.trained_models.models import StoredModel
from studyserver.pipeline.trained_models.origins import model_origins
from studyserver.planning.protocols.services import protocol_create
from tests.support.run_files import CALIBRATION, COPY, LAST_CALIBRATION, TEST, small_protocol
from tests.support.server import Lab
from tests.support.staff import Staff
from tests.workers.test_study_models import METHOD, NO_MODEL, pooled, quick, welcome

__all__ = ["pooled", "quick"]

LEARNING = ["this-visit", "best-available"]


def lab_after_one_visit(queue, learning, **changes):
    """The lab, at the start of its subject's second visit."""
    lab = Lab("visits")
    definition = small_protocol(name="own", learning=learning, **changes)
    lab.protocol = protocol_create(study=lab.study, definition=definition)
    welcome(lab, "S02")
    lab.calibrate(strength=1.0)
    lab.end("finished")
    queue.work()
    lab.schedule()
    lab.start()
    return lab


def calibrate_worse(lab):
    """In the first run, two of the five targets are not the letters that were attended to."""
    header, samples, *flashes, end = lab.records(CALIBRATION, strength=1.0)
    wrong = {"B": "I", "A": "I"}
    misled = [
        one.model_copy(update={"target": wrong.get(one.target, one.target)}) for one in flashes
    ]
    lab.send([header, replace(samples, samples_uv=samples.samples_uv + 1), *misled, end])
    header, samples, *rest = lab.records(LAST_CALIBRATION, strength=1.0)
    lab.send([header, replace(samples, samples_uv=samples.samples_uv + 1), *rest])


def models(lab, **query):
    return lab.analyst.get(f"/api/v1/studies/{lab.study.slug}/results/models", query)


@pytest.mark.parametrize(("learning", "visit"), [("this-visit", 2), ("best-available", 1)])
def test_a_worse_second_visit_keeps_its_own_model_only_if_the_protocol_says_so(
    queue, learning, visit
):
    lab = lab_after_one_visit(queue, learning)
    calibrate_worse(lab)
    queue.work()
    offered = lab.news().json()["model"]
    lab.record(COPY, model_file=lab.model_file())
    queue.work()

    first, second = models(lab).json()["items"]
    used = [item["model"] for item in lab.results(stage="copy-spelling").json()["items"]]
    page = Staff(lab.study).read("session", lab.session.pk)

    sentence = f"It was trained on visit {visit} alone."
    assert second["auc"] < first["auc"] or second["auc"] < second["rival_auc"]
    assert (offered["visit"], offered["origin"]) == (visit, sentence)
    assert [(model["trained_on_visit"], model["origin"]) for model in used] == [
        (visit, sentence)
    ] * 2
    assert sentence in page and "Run 5, online" in page and "Run 5, offline" in page
    assert ("Not this visit's model" in page) == ("It was not promoted" in page) == (visit == 1)


@pytest.mark.parametrize(("learning", "borrowed"), [("this-visit", []), ("best-available", [1])])
def test_a_model_and_a_reanalysis_borrow_only_if_the_protocol_lets_them(
    queue, admin_client, learning, borrowed
):
    lab = lab_after_one_visit(queue, learning)
    for position in (LAST_CALIBRATION, TEST):
        header, samples, *rest = lab.records(position, strength=1.0, seed=0)
        noise_uv = np.random.default_rng(position).normal(0, 10, samples.samples_uv.shape)
        noisy_uv = (samples.samples_uv + noise_uv).astype(np.float32)
        lab.send([header, replace(samples, samples_uv=noisy_uv), *rest])
    lab.end("finished")
    queue.work()
    again = reanalysis_start(
        study=lab.study, name="Other", stopping={"rule": "fixed", "max_cycles": 3}
    )
    queue.work()

    *_, model = models(lab).json()["items"]
    *_, row = csv.DictReader(io.StringIO(models(lab, format="csv").getvalue().decode("utf-8-sig")))
    runs = lab.results(visit=2, stage="calibration", format="csv").getvalue().decode("utf-8-sig")
    (run,) = csv.DictReader(io.StringIO(runs))
    redone = lab.results(reanalysis=again.pk, visit=2).json()["items"]
    admin = admin_client.get(reverse("admin:registry_storedmodel_change", args=[model["id"]]))

    sentence = "It was trained on visit 2" + (
        ", and borrows from visit 1." if borrowed else " alone."
    )
    assert (model["trained_on_visit"], model["borrowed_visits"]) == (2, borrowed)
    assert model["origin"] == row["origin"] == run["model_origin"] == sentence
    assert sentence in admin.text
    assert sentence in Staff(lab.study).read("subject", lab.subject.pk)
    today = {item["run_id"] for item in redone}
    for origin in (item["settings"]["model"] for item in redone):
        assert today.issuperset(origin["trained_on"] + origin["borrowed_from"]) == (not borrowed)
    assert len(redone) == 2


@pytest.mark.parametrize("learning", LEARNING)
def test_a_failed_calibration_falls_back_only_on_the_best_available(queue, learning):
    lab = lab_after_one_visit(queue, learning)
    model_pin(model=StoredModel.objects.get())
    header, samples, *rest = lab.records(LAST_CALIBRATION)
    lab.send([header, replace(samples, samples_uv=np.zeros_like(samples.samples_uv)), *rest])
    test = lab.record(TEST)
    queue.work()

    news = lab.news(until_settled=True).json()

    assert "flat" in news["problem"]
    assert bool(news["model"]) == test.results.exists() == (learning == "best-available")


def test_with_optional_calibration_this_visit_starts_from_nothing(pooled, queue):
    welcome(pooled, "NEW")
    offered = pooled.news().json()["model"]
    assert (
        offered["origin"]
        == f"It is study model {offered['version']}, which pools several subjects."
    )
    definition = small_protocol(name="own", method=METHOD, learning="this-visit")
    pooled.protocol = protocol_create(study=pooled.study, definition=definition)

    welcome(pooled, "OWN")
    assert pooled.news(until_settled=True).json() == NO_MODEL
    pooled.calibrate(seed=4)
    pooled.end("finished")
    queue.work()
    own = StoredModel.objects.get(lineage__subject=pooled.subject)
    pooled.schedule()
    pooled.start()

    assert (own.evidence, own.study_model, own.borrowed_runs.count()) == ([], None, 0)
    assert pooled.news(until_settled=True).json() == NO_MODEL


def test_an_origin_names_the_study_model_and_none_of_its_subjects_visits(
    pooled, django_assert_num_queries
):
    study_model = StoredModel.objects.filter(lineage__subject=None).earliest("pk")
    own = StoredModel.objects.filter(lineage__subject__code="P3").latest("pk")
    own.study_model = study_model
    own.save()
    own.borrowed_runs.set(study_model.borrowed_runs.exclude(session__subject__code="P3"))
    ids = list(StoredModel.objects.values_list("pk", flat=True))

    with django_assert_num_queries(2):
        origin = model_origins(ids)[own.pk]

    assert (origin.borrowed_visits, origin.study_model_id) == ([], study_model.pk)
    assert origin.origin == "It was trained on visit 1, and borrows from study model 1."


def test_a_pin_leaves_another_visit_its_own_model(queue):
    lab = lab_after_one_visit(queue, "this-visit")
    model_pin(model=StoredModel.objects.get())
    lab.calibrate(seed=1)
    queue.work()

    page = Staff(lab.study).read("subject", lab.subject.pk)

    assert lab.news().json()["model"]["visit"] == 2
    assert "In use for its own visit" in page and "Not in use" not in page

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from django.db import connection
from django.utils import timezone

from p300.models.modelfile import load_model
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.jobs.selectors import jobs_pending
from studyserver.pipeline.jobs.services import jobs_sweep
from studyserver.pipeline.trained_models.models import Delivery, StoredModel, Training
from studyserver.planning.stations.services import station_create, station_enrol
from tests.support.run_files import CALIBRATION, CHANNELS, LAST_CALIBRATION
from tests.support.server import STATION, Lab, bearer, refusal, sha256
from workers import train_model as training


def test_a_burst_of_calibration_trains_one_model_that_reaches_the_station(lab, queue):
    lab.start()
    runs = lab.calibrate()
    assert lab.news().json() == {"model": None, "settled": False, "problem": None}

    queue.work()

    news, content = lab.news().json(), lab.model_file()
    assert (news["settled"], news["model"]["sha256"]) == (True, sha256(content))
    assert load_model(content).channels == CHANNELS
    assert set(Training.objects.get().runs.all()) == set(runs)
    assert Delivery.objects.get().station == lab.station


def test_training_waits_for_the_last_calibration_run_unless_the_station_asks(lab, queue):
    lab.record(CALIBRATION)
    queue.work()
    assert not Training.objects.exists()

    assert not lab.news(until_settled=True).json()["settled"]
    queue.work()

    assert lab.news(until_settled=True).json()["model"]["version"] == 1
    assert not jobs_pending()


def test_a_station_that_asked_early_has_its_model_as_soon_as_it_is_settled(lab, queue):
    lab.record(CALIBRATION)
    queue.work()
    lab.news(until_settled=True)

    training.session_train(Job.objects.get(kind=Job.Kind.TRAIN))  # Its review is yet to come.

    news = lab.news().json()
    assert (news["settled"], news["model"]["version"]) == (True, 1)


def test_runs_checked_out_of_order_still_train_once_on_all_of_them(lab, queue):
    lab.record(LAST_CALIBRATION)
    queue.work_once()
    lab.record(CALIBRATION)

    queue.work()

    assert Training.objects.get().runs.count() == 2


def test_each_position_gives_its_latest_complete_attempt(lab, queue):
    lab.record(CALIBRATION, seed=1)
    latest_complete = lab.record(CALIBRATION)
    lab.send(lab.records(CALIBRATION, seed=2)[:-1])
    only_attempt = lab.send(lab.records(LAST_CALIBRATION)[:-1])

    queue.work()

    assert set(Training.objects.get().runs.all()) == {latest_complete, only_attempt}


def test_training_twice_at_once_gives_one_version_and_one_push(lab, queue, monkeypatch):
    lab.calibrate()
    queue.work_once()
    queue.work_once()
    lab.session.refresh_from_db()
    pushes = []
    monkeypatch.setattr(training, "hint_after_commit", lambda subject_id: pushes.append(subject_id))

    def train(_):
        try:
            training.session_train(Job.objects.get(kind=Job.Kind.TRAIN))
        finally:
            connection.close()

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(train, range(2)))

    assert (StoredModel.objects.count(), pushes) == (1, [lab.subject.pk])


def test_a_worse_model_is_kept_but_not_promoted(calibrated, queue):
    calibrated.schedule()
    header, samples, *flashes, end = calibrated.records(CALIBRATION, seed=0)
    # The subject attended other letters than the cued ones, so this run teaches the wrong thing.
    misled = [
        flash.model_copy(update={"target": "I" if flash.target in "ABDE" else "C"})
        for flash in flashes
    ]
    calibrated.send([header, replace(samples, samples_uv=samples.samples_uv + 1), *misled, end])
    header, samples, *rest = calibrated.records(LAST_CALIBRATION)
    calibrated.send([header, replace(samples, samples_uv=samples.samples_uv + 1), *rest])

    queue.work()

    second = StoredModel.objects.get(version=2)
    assert (second.promoted, calibrated.news().json()["model"]["version"]) == (False, 1)
    assert second.auc < second.rival_auc


def test_a_better_model_replaces_the_current_one(lab, queue):
    lab.calibrate(seed=3, strength=0.0)
    queue.work()
    assert lab.news().json()["model"]["warnings"]

    lab.schedule()
    lab.calibrate()
    queue.work()

    assert lab.news().json()["model"]["version"] == 2


def test_a_calibration_that_cannot_train_leaves_the_model_and_says_why(calibrated, queue):
    calibrated.schedule()
    header, samples, *rest = calibrated.records(LAST_CALIBRATION)
    calibrated.send([header, replace(samples, samples_uv=np.zeros_like(samples.samples_uv)), *rest])

    queue.work()

    news = calibrated.news(until_settled=True).json()
    assert (news["settled"], news["model"]["version"]) == (True, 1)
    assert "flat" in news["problem"]


def test_a_training_that_keeps_crashing_ends_the_wait_with_its_error(lab, queue, monkeypatch):
    def crash(*args, **options):
        raise MemoryError("no room")

    monkeypatch.setattr(training, "retrain", crash)
    lab.calibrate()

    while jobs_pending():
        Job.objects.update(due_at=timezone.now())
        jobs_sweep()
        queue.work()

    news = lab.news(until_settled=True).json()
    assert (news["settled"], jobs_pending()) == (True, False)
    assert "MemoryError: no room" in news["problem"]


def test_a_model_is_not_offered_or_given_for_another_montage(calibrated):
    model_id = calibrated.news().json()["model"]["id"]
    calibrated.station, code = station_create(study=calibrated.study, name="Attic")
    calibrated.client = bearer(station_enrol(code=code)[1])
    calibrated.schedule()
    calibrated.start(channels=["Fz", "Cz"], rate_hz=250)

    news = calibrated.news(until_settled=True).json()
    download = calibrated.client.get(f"{STATION}/models/{model_id}/file")

    assert news["model"] is None
    assert "is for Cz Pz PO7 PO8 at 128 Hz" in news["problem"]
    assert refusal(download) == (409, "other-montage")


def test_a_model_of_simulated_eeg_is_not_offered_to_the_real_subject(queue):
    lab = Lab("real", simulated=False)
    lab.calibrate()
    queue.work()
    assert lab.news().json()["model"]

    lab.schedule()
    lab.start(source="device")

    assert lab.news().json()["model"] is None

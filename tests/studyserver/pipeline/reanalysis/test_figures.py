from pathlib import Path

import pytest

from p300 import __version__
from p300.recordings.records import FlashShown
from studyserver.core import hints
from studyserver.pipeline.actions.curation import model_pin
from studyserver.pipeline.reanalysis.selectors import progress_of
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.run_results.services import FIGURES
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import Delivery, Lineage, StoredModel, Training
from tests.studyserver.pipeline.reanalysis.conftest import results_of, start
from tests.support.run_files import CALIBRATION, COPY, LAST_CALIBRATION, TEST


def figures(results):
    names = [*FIGURES, "basis", "model_hashes", "method", "stopping_rule"]
    return {place: [getattr(one, name) for name in names] for place, one in results.items()}


def next_visit(lab):
    lab.end("finished")
    lab.schedule()
    lab.start()


def test_the_protocols_own_settings_give_the_original_figures_and_models(spelled, queue):
    first = StoredModel.objects.get()
    model_pin(model=first)  # So the second visit spells with a model that is not its own.
    next_visit(spelled)
    spelled.calibrate(seed=3, strength=0.7)
    spelled.record(TEST, seed=3, strength=0.7)
    queue.work()

    again = start(spelled)
    queue.work()

    original = results_of(None)
    assert (len(original), original[2, TEST].model) == (6, first)
    assert figures(results_of(again)) == figures(original)


def test_other_settings_are_recorded_and_change_nothing_that_was_there(
    spelled, queue, settings, monkeypatch
):
    def everything_else():
        tables = (RunResult, StoredModel, Lineage, Training, Delivery, StoredRun)
        rows = [list(table.objects.order_by("pk").values()) for table in tables]
        files = sorted(Path(settings.MEDIA_ROOT).rglob("*"))
        return rows, files, spelled.news().json(), spelled.results().json()

    before, pushes = everything_else(), []
    monkeypatch.setattr(hints, "_publish", pushes.append)

    again = start(
        spelled,
        method={"name": "pearson", "window_s": [0.1, 0.6]},
        stopping={"rule": "fixed", "max_cycles": 3},
    )
    queue.work()

    assert (everything_else(), pushes) == (before, [])
    results, original = results_of(again), results_of(None)
    copy = results[1, COPY]
    assert [one.basis for one in results.values()] == [*["cross-validated"] * 2, "held-out"]
    assert (copy.method, copy.software_version) == ("pearson", __version__)
    assert copy.settings["method"]["window_s"] == [0.1, 0.6]
    calibration = [str(results[1, place].run_id) for place in (CALIBRATION, LAST_CALIBRATION)]
    assert copy.settings["model"]["trained_on"] == calibration
    assert copy.model_hashes != original[1, COPY].model_hashes
    assert {each["cycles_used"] for one in results.values() for each in one.selections} == {3}
    listed = spelled.results(reanalysis=again.pk).json()["items"]
    assert [item["method"] for item in listed] == ["pearson"] * 3


def test_a_copy_of_a_calibration_run_is_never_judged_by_its_model(calibrated, queue):
    header, *_ = calibrated.records(TEST)
    calibrated.send([header, *calibrated.records(CALIBRATION)[1:]])
    queue.work()

    again = start(calibrated, method={"name": "pearson"})
    queue.work()

    assert (1, TEST) not in results_of(again)
    assert again.parts.get().notes == [
        "Left out run 4. The model was trained on this very recording."
    ]


def test_a_visit_without_calibration_learns_from_an_earlier_one_or_is_left_out(lab, queue):
    lab.start()
    first = lab.record(TEST)
    next_visit(lab)
    lab.record(TEST, seed=5)
    queue.work()

    again = start(lab)
    queue.work()

    [(place, result)] = results_of(again).items()
    assert (place, result.settings["model"]["trained_on"]) == ((2, TEST), [str(first.pk)])
    assert "needs calibration, and neither this visit" in again.parts.get(state="left-out").problem


def test_a_method_that_learns_alone_carries_what_it_learned_into_the_next_run(lab, queue):
    lab.start()
    lab.record(TEST)
    lab.record(COPY)
    queue.work()

    again = start(lab, method={"name": "adaptive"})
    queue.work()

    test, copy = results_of(again).values()
    assert test.model_hashes != copy.model_hashes
    assert (copy.settings["model"], copy.spelled_text) == ({}, "CAB")


def test_a_method_without_training_decodes_every_run(spelled, queue):
    again = start(spelled, method={"name": "signed-average"})
    queue.work()

    assert [one.basis for one in results_of(again).values()] == ["untrained"] * 3


@pytest.mark.parametrize(("max_cycles", "cut_short"), [(2, 0), (6, 3)])
def test_a_rule_that_wants_more_flashes_than_the_station_showed_says_so(
    calibrated, queue, max_cycles, cut_short
):
    records = calibrated.records(COPY)
    cycles = sorted({one.cycle for one in records if isinstance(one, FlashShown)})
    calibrated.send([one for one in records if getattr(one, "cycle", cycles[0]) in cycles[:3]])
    queue.work()

    again = start(calibrated, stopping={"rule": "fixed", "max_cycles": max_cycles})
    queue.work()

    assert results_of(again)[1, COPY].settings["selections_cut_short"] == cut_short
    notes = " ".join(again.parts.get().notes)
    assert ("stopped early in run 5: 3 of 3 selections" in notes) == bool(cut_short)


def test_a_session_that_the_settings_do_not_suit_is_left_out_with_the_reason(calibrated, queue):
    calibrated.end("finished")
    calibrated.schedule()
    calibrated.start(channels=["Cz", "Pz"])
    calibrated.record(TEST, channels=("Cz", "Pz"))
    queue.work()

    again = start(calibrated, method={"channels": ["PO7"]})

    assert (progress_of(again).waiting, progress_of(again).left_out) == (1, 1)
    assert "PO7" in again.parts.get(session__visit=2).problem

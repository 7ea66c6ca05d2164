"""What follows from one change, and what pages and the API say meanwhile."""

from datetime import timedelta

from django.core.files.storage import default_storage
from django.utils import timezone

from studyserver.pipeline.actions import curation
from studyserver.pipeline.actions.reanalyses import reanalysis_start
from studyserver.pipeline.derivation import products
from studyserver.pipeline.jobs.models import Job, Upgrade
from studyserver.pipeline.jobs.services import jobs_sweep
from studyserver.pipeline.reanalysis.selectors import progress_of
from studyserver.pipeline.runs import files
from studyserver.pipeline.trained_models.models import Lineage, StoredModel
from studyserver.pipeline.workflow import changes_sweep
from studyserver.transfer.erasure.services import subject_erase
from tests.studyserver.pipeline.derivation.support import (
    FIRST,
    FREE,
    NOTICE,
    TESTED,
    figures,
    listed,
    lose,
    out_of_date,
    run_of,
    settle,
    visit_import,
)
from tests.support.run_files import COPY
from tests.support.staff import Staff


def test_pages_and_the_api_say_while_figures_are_made_again(study, visit, queue):
    staff = Staff(study)
    pages = [("overview",), ("results",), ("session", visit.pk), ("subject", visit.subject_id)]

    staff.submit("run_exclude", run_of(study, "A", 1, FIRST).pk, reason="Noisy")

    assert all(NOTICE in staff.read(*page) for page in pages)
    for name in ("runs", "selections", "erps", "curves"):
        assert set(out_of_date(study, name)) == {True}
    settle(queue)
    assert not any(NOTICE in staff.read(*page) for page in pages)
    assert set(out_of_date(study) + out_of_date(study, "curves")) == {False}


def test_a_corrected_text_outdates_its_run_alone_and_reaches_a_reanalysis(study, visit, queue):
    free = run_of(study, "A", 1, FREE)
    curation.run_set_intended_text(run=free, text="AB")
    again = reanalysis_start(study=study, name="Again", method={"name": "pearson"})
    settle(queue)

    curation.run_set_intended_text(run=free, text="CI")

    assert [item["position"] for item in listed(study, "runs") if item["out_of_date"]] == [FREE]
    assert progress_of(again).state == "running"
    settle(queue)
    items = listed(study, "runs", reanalysis=again.pk, run_id=free.pk)
    assert ([item["target_text"] for item in items], progress_of(again).state) == (["CI"], "done")


def test_a_reanalysis_drops_an_excluded_calibration_and_takes_in_a_later_visit(study, visit, queue):
    again = reanalysis_start(study=study, name="Again", method={"name": "pearson"})
    settle(queue)
    first = run_of(study, "A", 1, FIRST)

    curation.run_exclude(run=first, reason="Noisy")
    visit_import(study, "B", 2, "lda")
    settle(queue)

    items = listed(study, "runs", reanalysis=again.pk)
    assert len(items) == 3 + 4
    assert not any(str(first.pk) in item["settings"]["model"]["trained_on"] for item in items)


def test_a_live_run_stays_credited_to_the_version_that_its_station_had(calibrated, queue):
    live = calibrated.record(COPY, model_file=calibrated.model_file())
    queue.work()

    calibrated.session.refresh_from_db()
    curation.session_retrain(session=calibrated.session, paradigm="nine")
    queue.work()

    assert StoredModel.objects.values("sha256").distinct().order_by().count() == 1
    assert dict(live.results.values_list("mode", "model__version")) == {"online": 1, "offline": 2}


def test_the_same_eeg_counts_once_whichever_copy_is_kept(study, visit, queue):
    def counted():
        return sorted((item["subject"], item["position"]) for item in listed(study, "runs"))

    before, original = counted(), run_of(study, "A", 1, TESTED)
    copy = visit_import(study, "B", 1, "lda")
    settle(queue)
    assert (counted(), len(listed(study, "erps"))) == (before, 1)
    assert {item["left_out"] for item in listed(study, "runs", left_out=True)} == {"duplicate"}
    assert "the same EEG as A, visit 1, run 3" in Staff(study).read("session", copy.pk)

    curation.run_exclude(run=original, reason="Wrong markers")
    settle(queue)
    assert counted() == [("A", 1), ("A", 2), ("A", 4), ("B", 3)]

    curation.run_include(run=original)
    settle(queue)
    assert counted() == before

    subject_erase(subject=visit.subject, actor="tests")
    settle(queue)
    assert counted() == [("B", position) for _, position in before]


def test_a_lost_file_is_worked_around_and_taken_in_again_when_it_is_back(study, queue, monkeypatch):
    for code, seed in zip("ABC", (11, 12, 13), strict=True):
        visit_import(study, code, seed)
    lost = run_of(study, "A", 1, FIRST)
    while lost.session.analyses.count() < 1:
        queue.messages.sort(key=lambda message: message[0] == "oddball.pool")
        queue.work_once()
    put_back = lose(lost)

    curation.run_set_intended_text(run=run_of(study, "A", 1, FREE), text="CI")
    again = reanalysis_start(study=study, name="Again")
    settle(queue)

    pooled = StoredModel.objects.get(lineage__subject=None)
    assert sorted(subject.code for subject in pooled.subjects.all()) == ["B", "C"]
    assert "run 1: the stored file is missing" in pooled.warnings[0]
    assert "run 1: the stored file is missing" in lost.session.analyses.get().content
    assert progress_of(again).state == "done"
    assert "is missing or damaged" in Staff(study).read("overview")

    put_back()
    monkeypatch.setattr(files, "LOOK_AGAIN_AFTER", timedelta(0))
    changes_sweep()
    settle(queue)

    assert StoredModel.objects.filter(lineage__subject=None, subjects__code="A").count() == 2
    assert "is missing" not in lost.session.analyses.get().content
    assert len(listed(study, "runs", reanalysis=again.pk)) == 12
    assert "is missing or damaged" not in Staff(study).read("overview")


def test_a_lost_model_is_trained_again(study, visit, queue):
    before, model = figures(study), Lineage.objects.get().current
    lose(model)

    curation.run_analyse_again(run=run_of(study, "A", 1, TESTED))
    queue.work()
    Job.objects.update(due_at=timezone.now())
    jobs_sweep()
    settle(queue)

    assert (default_storage.exists(model.file_name), figures(study)) == (True, before)


def test_work_that_failed_waits_until_its_inputs_change(study, visit, queue, settings):
    settings.JOB_MAX_ATTEMPTS = 1
    lose(first := run_of(study, "A", 1, FIRST))
    curation.session_retrain(session=visit, paradigm="nine")
    queue.work()
    changes_sweep()
    assert ([job.kind for job in Job.objects.filter(state="failed")], queue.messages) == (
        ["train"],
        [],
    )
    assert NOTICE in Staff(study).read("overview")

    curation.run_exclude(run=first, reason="Its file is lost")
    settle(queue)

    assert out_of_date(study) == [False] * 3


def test_an_upgrade_makes_figures_again_unasked_and_no_new_model(study, visit, queue, monkeypatch):
    changes_sweep()
    before = figures(study)
    assert queue.messages == []

    Upgrade.objects.update(version="an earlier one")
    monkeypatch.setattr(products, "FIGURE_RULES", products.FIGURE_RULES + 1)
    monkeypatch.setattr(products, "VERSION", "a later one")
    changes_sweep()

    assert set(out_of_date(study) + out_of_date(study, "erps")) == {True}
    settle(queue)
    assert (figures(study), StoredModel.objects.count()) == (before, 1)

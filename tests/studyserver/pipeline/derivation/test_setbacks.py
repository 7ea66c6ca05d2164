"""Lost files, failed jobs and cancelled work leave no mark for good and no station waiting."""

from importlib import import_module

import pytest
from django.apps import apps

from studyserver.core.errors import ConflictError
from studyserver.pipeline.actions import curation
from studyserver.pipeline.actions.endings import session_end
from studyserver.pipeline.actions.reanalyses import reanalysis_cancel, reanalysis_start
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.jobs.selectors import jobs_failed
from studyserver.pipeline.trained_models.models import Lineage
from studyserver.pipeline.trained_models.services import model_note_borrowed
from studyserver.pipeline.workflow import changes_sweep
from tests.studyserver.pipeline.derivation.support import (
    FIRST,
    FREE,
    NOTICE,
    TESTED,
    listed,
    lose,
    out_of_date,
    run_of,
    settle,
    visit_import,
)
from tests.support.run_files import CALIBRATION, COPY, TEST
from tests.support.server import STATION
from tests.support.staff import Staff
from workers.tasks import analyse


def test_excluding_a_run_whose_file_is_lost_clears_its_failure(study, visit, queue, settings):
    settings.JOB_MAX_ATTEMPTS = 1
    lose(tested := run_of(study, "A", 1, TESTED))
    curation.run_analyse_again(run=tested)
    queue.work()
    assert [job.kind for job in jobs_failed()] == ["analyse"]

    curation.run_exclude(run=tested, reason="Its file is lost")
    settle(queue)

    assert out_of_date(study, "erps") == [False]
    assert NOTICE not in Staff(study).read("overview")


def test_excluding_a_run_that_was_lost_before_its_check_does_too(calibrated, queue, settings):
    settings.JOB_MAX_ATTEMPTS = 1
    calibrated.record(TEST)
    lose(unchecked := calibrated.record(COPY))
    session_end(session=calibrated.session, outcome="finished")
    queue.work()
    assert out_of_date(calibrated.study, "erps") == [True]

    curation.run_exclude(run=unchecked, reason="Its file is lost")
    settle(queue)

    assert out_of_date(calibrated.study, "erps") == [False]


def test_a_station_hears_that_training_on_half_a_calibration_failed(lab, queue, settings):
    settings.JOB_MAX_ATTEMPTS = 1
    lab.start()
    run = lab.record(CALIBRATION)
    queue.work()
    lose(run)
    lab.news(until_settled=True)
    queue.work()

    news = lab.news(until_settled=True).json()

    assert (news["settled"], queue.messages) == (True, [])
    assert "the stored file is missing" in news["problem"]


def test_a_model_that_a_station_finds_lost_is_trained_again(calibrated, queue):
    content, model = calibrated.model_file(), Lineage.objects.get().current
    lose(model)

    reply = calibrated.client.get(f"{STATION}/models/{model.pk}/file")
    settle(queue)

    assert reply.status_code == 503
    assert calibrated.model_file() == content


def test_cancelling_a_reanalysis_leaves_none_of_its_results_out_of_date(study, visit, queue):
    again = reanalysis_start(study=study, name="Again", method={"name": "pearson"})
    settle(queue)
    curation.run_set_intended_text(run=run_of(study, "A", 1, FREE), text="AB")

    with pytest.raises(ConflictError, match="only updating its results"):
        reanalysis_cancel(reanalysis=again)
    settle(queue)

    assert out_of_date(study, reanalysis=again.pk) == [False] * 4


def test_a_pin_gives_way_when_a_run_that_it_borrowed_is_excluded(study, visit, queue):
    """A release's model may have borrowed from anyone, and a pin keeps it in use."""
    pinned = Lineage.objects.get().current
    visit_import(study, "B", 2, "lda")
    curation.model_pin(model=pinned)
    curation.session_retrain(session=visit, paradigm="nine")
    settle(queue)
    model_note_borrowed(model=pinned, runs=[lent := run_of(study, "B", 1, FIRST)])

    curation.run_exclude(run=lent, reason="Noisy")
    settle(queue)

    items = listed(study, "runs", subject="A", stage="test")
    assert [item["model"]["version"] for item in items] == [2]


def test_an_upgrade_tries_again_what_had_failed_before_it(study, visit, queue):
    curation.run_analyse_again(run=run_of(study, "A", 1, TESTED))
    Job.objects.filter(state="queued").update(state="failed")

    import_module("studyserver.pipeline.jobs.migrations.0009_try_failed_jobs_again").mark(
        apps, None
    )
    changes_sweep()
    settle(queue)

    assert out_of_date(study) == [False] * 4


def test_work_that_ran_out_of_attempts_waits_for_a_lost_model(study, visit, queue, settings):
    settings.JOB_MAX_ATTEMPTS = 2
    lose(Lineage.objects.get().current)
    curation.run_analyse_again(run=run_of(study, "A", 1, TESTED))
    queue.work_once()
    analyse(Job.objects.get(kind="analyse", state="queued").pk)  # Before the training is done.

    settle(queue)

    assert out_of_date(study) == [False] * 4

from studyserver.access.audit.models import AuditEntry
from studyserver.pipeline.actions import curation
from studyserver.pipeline.jobs.selectors import jobs_failed, jobs_pending
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.trained_models.models import Lineage, StoredModel
from tests.support.run_files import CALIBRATION, LAST_CALIBRATION, TEST
from workers import train_model as training


def in_use():
    return Lineage.objects.get(subject__isnull=False).current


def positions(model):
    return sorted(model.training.runs.values_list("position", flat=True))


def test_an_excluded_run_leaves_everything_until_it_is_included_again(spelled, staff, queue):
    run = spelled.session.runs.get(position=CALIBRATION)

    staff.submit("run_exclude", run.pk, reason="Pz <loose>")
    assert spelled.news().json() == {"model": None, "settled": False, "problem": None}
    queue.work()

    assert positions(in_use()) == [LAST_CALIBRATION]
    assert spelled.copy.results.get(mode="offline").model == in_use()
    assert CALIBRATION not in {item["position"] for item in spelled.results().json()["items"]}
    assert run.sha256 not in spelled.session.analyses.get().run_hashes
    assert "Pz &lt;loose&gt;" in staff.read("session", spelled.session.pk)
    assert "Pz <loose>" in AuditEntry.objects.first().what

    staff.submit("run_include", run.pk)
    queue.work()

    assert positions(in_use()) == [CALIBRATION, LAST_CALIBRATION]
    assert run.sha256 in spelled.session.analyses.get().run_hashes
    assert not jobs_pending()
    assert not jobs_failed()


def test_excluding_needs_a_reason_and_a_model_of_excluded_runs_cannot_return(
    calibrated, staff, queue
):
    model, runs = in_use(), list(calibrated.session.runs.all())
    staff.submit("run_exclude", runs[0].pk, reason=" ")
    assert in_use() == model

    for run in runs:
        curation.run_exclude(run=run, reason="Wrong cap")
    queue.work()

    assert b"learned from a run that is excluded" in staff.submit("model_pin", model.pk).content
    assert in_use() is None


def test_a_rolled_back_model_reaches_stations_and_holds_until_unpinned(
    calibrated, staff, queue, monkeypatch
):
    first, told = in_use(), []
    monkeypatch.setattr(curation, "hint_after_commit", lambda subject_id: told.append(subject_id))

    def retrain():
        staff.submit("session_retrain", calibrated.session.pk)
        queue.work()
        return calibrated.news().json()["model"]["version"]

    assert retrain() == 2
    assert b"Rolled back to" in staff.submit("model_pin", first.pk).content
    assert told == [calibrated.subject.pk]
    assert retrain() == 1
    assert "because version 1 is pinned" in staff.read("subject", calibrated.subject.pk)
    staff.submit("model_unpin", first.pk)
    assert retrain() == 4


def test_retraining_an_earlier_visit_leaves_the_later_model_in_use(lab, queue):
    first_visit = lab.session
    lab.calibrate(seed=3, strength=0.0)
    tested = lab.record(TEST, seed=3)
    lab.schedule()
    lab.calibrate()
    queue.work()
    later = lab.session.trainings.get().model
    assert in_use() == later

    first_visit.refresh_from_db()
    curation.session_retrain(session=first_visit, paradigm="nine")
    queue.work()

    assert in_use() == later
    assert tested.results.get().model == first_visit.trainings.get(outdated=False).model


def test_a_run_excluded_during_training_is_in_no_model(lab, queue, monkeypatch):
    runs, judge = lab.calibrate(), training._judge

    def judge_and_exclude(*arguments):
        judged = judge(*arguments)
        curation.run_exclude(run=runs[0], reason="Noticed late")
        return judged

    monkeypatch.setattr(training, "_judge", judge_and_exclude)
    queue.work()

    assert not StoredModel.objects.exists()
    assert not RunResult.objects.exists()


def test_a_rule_reaches_the_analyses_spares_the_model_and_can_be_undone(spelled, staff, queue):
    late = spelled.session.runs.filter(position__in=[CALIBRATION, spelled.copy.position])
    late.update(badly_timed=True)
    model, usual = in_use(), {"title": "Study", "time_zone": "UTC"}

    def figures():
        queue.work()
        runs = [(one["run_id"], one["auc"]) for one in spelled.results().json()["items"]]
        return runs, spelled.session.analyses.get().run_hashes

    first = figures()
    staff.submit("settings", **usual, leave_out_badly_timed="on")
    runs, analysed = figures()

    kept = spelled.session.runs.get(position=LAST_CALIBRATION)
    assert ([run_id for run_id, _ in runs], analysed) == ([str(kept.pk)], [kept.sha256])
    assert in_use() == model

    staff.submit("settings", **usual)
    assert figures() == first

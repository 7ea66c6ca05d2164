"""A stored report's life: asked for, made, out of date, withheld, erased and pruned."""

import errno
import json
from datetime import timedelta

import pytest
from django.core.files.storage import default_storage
from django.utils import timezone

from p300.publication.parts import Figure, Section
from studyserver.access.audit.models import AuditEntry
from studyserver.commands.launcher.sweeps import sweep_once
from studyserver.pipeline.actions.curation import run_exclude, run_include, run_set_intended_text
from studyserver.pipeline.actions.reanalyses import reanalysis_start
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.arms.services import arm_add, arm_edit, assignment_import, strata_choose
from studyserver.planning.attributes.services import attribute_create, values_set
from studyserver.planning.questionnaires.services import questionnaire_create
from studyserver.planning.subjects.services import subject_create
from studyserver.reporting.study_reports import basis, services
from studyserver.reporting.study_reports.models import Report
from studyserver.transfer.erasure.services import subject_erase, subject_withdraw
from studyserver.transfer.erasure.withheld import withheld_erase
from tests.support.backups import command
from tests.support.questionnaires import ANSWERS, EVERY_KIND
from tests.support.results import checked_run
from tests.support.run_files import FREE, TEST
from tests.support.server import refusal, sha256
from tests.workers.study_report.asking import asker, report_files
from workers.study_report import making, storing

__all__ = ["asker"]


def test_a_report_is_asked_for_once_followed_and_downloaded(asker, lab, queue, outsider):
    first, second = lab.analyst.post(asker.address, b"", "application/json"), asker.ask(seed=0)
    report_id = first.json()["id"]
    assert (first.status_code, first.json()["state"]) == (202, "queued")
    assert second.json()["id"] == report_id
    assert Job.objects.get().queue == "bulk"
    assert refusal(asker.download(report_id)) == (409, "report-unfinished")
    seen = []
    asker.meanwhile = [lambda: seen.append(asker.facts(report_id))]

    queue.messages *= 2
    queue.work()

    assert [(one["state"], one["step"]) for one in seen] == [("running", "Methods")]
    again = asker.ask()
    facts = again.json()
    assert (again.status_code, facts["id"], facts["progress"]) == (200, report_id, 1)
    assert sha256(asker.download(report_id).content) == facts["sha256"]
    assert facts["fingerprint"] in asker.text(report_id)
    assert "No run counts in this analysis yet" in asker.text(report_id)
    assert json.loads(asker.text(report_id, "manifest.json"))["format"] == 1
    noted = AuditEntry.objects.filter(kind="export").first()
    assert (noted.actor, noted.what) == ("the token 'Analyst'", f"Downloaded report {report_id}.")
    elsewhere = f"/api/v1/studies/elsewhere/reports/{report_id}/download"
    assert refusal(outsider.analyst.get(elsewhere)) == (404, "unknown-report")
    assert outsider.analyst.post(asker.address, {}, "application/json").status_code == 404


def test_unfit_options_and_too_many_requests_are_refused(asker, lab):
    attribute_create(study=lab.study, name="Illness", kind="choice", choices="ab", actor="tests")
    backwards = {"name": "P3", "start_ms": 500, "end_ms": 250}
    for options, cause in (
        ({"reanalysis": 7}, "no reanalysis 7"),
        ({"groups": ["illness"]}, "one that analysts may see"),
        ({"conditions": ["subject"]}, "cannot be a report's condition"),
        ({"windows": [backwards]}, "must end after it starts"),
        ({"sead": 1}, "sead"),
    ):
        assert cause in asker.ask(**options).json()["detail"]
    assert not Report.objects.exists()

    statuses = [asker.ask(seed=seed).status_code for seed in range(services.MAX_UNDER_WAY + 1)]

    assert statuses == [202] * services.MAX_UNDER_WAY + [429]


@pytest.mark.long
def test_each_change_outdates_a_report_and_undoing_it_makes_it_current(asker, calibrated, queue):
    lab, study = calibrated, calibrated.study
    free = lab.record(FREE, model_file=lab.model_file())
    run_set_intended_text(run=free, text="FIG")
    lab.end("finished")
    queue.work()
    age = attribute_create(study=study, name="Age", kind="number", for_analysts=True, actor="x")
    asked = questionnaire_create(study=study, definition=EVERY_KIND.model_dump(mode="json"))
    calibration = lab.session.runs.filter(trains=True).earliest("position")
    report_id = asker.made()
    listed = json.loads(asker.text(report_id, "manifest.json"))["runs"][-1]
    assert (listed["sha256"], len(listed["models"])) == (free.sha256, 1)

    def rate():
        rating = {"answers": ANSWERS, "via": "link", "answered_at": timezone.now()}
        lab.session.responses.create(questionnaire=asked, occasion="1", **rating)

    def aged(years):
        return lambda: values_set(subject=lab.subject, values={age: years}, actor="tests")

    def meant(text):
        return lambda: run_set_intended_text(run=free, text=text)

    def rule(holds):
        return lambda: type(study).objects.update(leave_out_interrupted=holds)

    for name, change, undo in (
        (
            "exclusions",
            lambda: run_exclude(run=calibration, reason="Noisy"),
            lambda: run_include(run=calibration),
        ),
        ("texts", meant("FIB"), meant("FIG")),
        ("attributes", aged(30.0), aged(None)),
        ("ratings", rate, lambda: lab.session.responses.all().delete()),
        ("settings", rule(True), rule(False)),
    ):
        change()
        assert basis.CHANGES[name] in asker.facts(report_id)["changes"]
        queue.work()
        undo()
        queue.work()
        assert asker.facts(report_id)["changes"] == [], name

    lab.schedule()
    again = reanalysis_start(study=study, name="Again", method={"name": "pearson"})
    assert not asker.facts(report_id)["out_of_date"]
    early = asker.ask(reanalysis=again.pk).json()["id"]
    queue.messages.reverse()
    queue.work()
    assert "covers 0 of its 1 parts" in asker.text(early)
    assert "1 job still to do" in asker.text(early)
    assert basis.CHANGES["reanalysis"] in asker.facts(early)["changes"]
    late = asker.facts(asker.made(reanalysis=again.pk))
    assert (late["out_of_date"], late["made_from"]["Methods"][:7]) == (False, "pearson")

    assignment_import(subject=lab.subject, arm_name="control", actor="tests")
    checked_run(lab, position=TEST)
    assert asker.facts(report_id)["changes"] == [basis.CHANGES[k] for k in ("runs", "attributes")]
    assert asker.download(report_id).status_code == 200


def test_a_change_to_how_arms_are_drawn_outdates_the_methods_that_tell_it(asker, lab):
    by = {"study": lab.study, "actor": "tests"}
    arm = arm_add(name="control", protocol_name="small", **by)
    site = attribute_create(name="Site", kind="choice", choices=["North", "South"], **by)
    report_id = asker.made()

    for ratio, strata, changed in ((2, [], True), (1, [site], True), (1, [], False)):
        arm_edit(arm=arm, name="control", protocol_name="small", ratio=ratio, actor="tests")
        strata_choose(attributes=strata, **by)
        assert asker.facts(report_id)["changes"] == [basis.CHANGES["attributes"]] * changed


def test_a_change_during_the_making_outdates_a_report_even_if_it_is_undone(asker, lab):
    asker.meanwhile = [lambda: subject_create(study=lab.study, code="S02", simulated=True)]
    report_id = asker.made()

    lab.study.subjects.get(code="S02").delete()

    assert asker.facts(report_id)["changes"] == [basis.CHANGES["subjects"]]
    assert making.CHANGED in asker.text(report_id)
    assert asker.ask().json()["id"] != report_id


def test_a_withdrawal_withholds_a_report_and_an_erasure_removes_it(asker, lab):
    lab.start()
    before = asker.made()

    subject_withdraw(subject=lab.subject, actor="tests")

    assert refusal(asker.download(before)) == (409, "report-withheld")
    assert basis.CHANGES["withdrawals"] in asker.facts(before)["changes"]
    after = asker.made()
    assert (asker.facts(after)["state"], len(report_files())) == ("done", 2)

    subject_erase(subject=lab.subject, actor="tests")

    assert [refusal(asker.download(one)) for one in (before, after)] == [
        (409, "report-removed")
    ] * 2
    assert report_files() == []


def test_a_report_that_is_being_made_during_an_erasure_starts_again(asker, lab):
    asker.meanwhile = [lambda: subject_erase(subject=lab.subject, actor="tests")]

    report_id = asker.made()

    assert "S01" not in asker.text(report_id, "tables/codes.csv")
    assert (asker.facts(report_id)["out_of_date"], len(report_files())) == (False, 1)


def test_withheld_runs_and_hidden_attributes_withhold_the_reports_that_hold_them(asker, lab):
    early = asker.made()
    run = checked_run(lab, sealed_at=timezone.now())
    attribute_create(study=lab.study, name="Age", kind="number", for_analysts=True, actor="x")
    late = asker.made()

    lab.study.attributes.update(for_analysts=False)
    assert [asker.facts(one)["problem"] for one in (early, late)] == ["", basis.HIDDEN]
    lab.study.attributes.update(for_analysts=True)
    StoredRun.objects.filter(pk=run.pk).update(state="withheld", sha256="0" * 64)
    assert [asker.facts(one)["problem"] for one in (early, late)] == ["", basis.WITHHELD]
    withheld_erase(subject=lab.subject)

    assert [asker.facts(one)["state"] for one in (early, late)] == ["done", "removed"]
    assert len(report_files()) == 1


def test_a_worker_killed_after_storing_the_file_leaves_one_whole_report(asker, lab, monkeypatch):
    def killed(**_):
        raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(storing, "report_finish", killed)
        asker.made()
    subject_create(study=lab.study, code="S02", simulated=True)
    Job.objects.update(due_at=timezone.now() - timedelta(seconds=1))

    sweep_once()
    asker.queue.work()

    report = Report.objects.get()
    assert "S02" in asker.text(report.pk, "tables/codes.csv")
    assert [path.name for path in report_files()] == [report.sha256]


def test_a_part_that_fails_is_named_and_an_outage_is_tried_again(asker, monkeypatch):
    def halfway():
        yield "The first half."
        yield Figure("plot", "A plot", lambda canvas: canvas.no_such_thing, ["x"], [[1]])
        raise KeyError("second half")

    sections = {
        "ERPs": lambda material: 1 / 0,
        "Performance": lambda material: Section("performance", "Performance", halfway()),
        "Methods": asker.section,
    }
    monkeypatch.setattr(making, "SECTIONS", sections)

    report_id = asker.made()

    assert asker.facts(report_id)["failures"] == [
        "The section “ERPs” failed. ZeroDivisionError: division by zero",
        "The figure plot in “Performance” could not be drawn.",
        "The section “Performance” failed. KeyError: 'second half'",
    ]
    head, body = asker.text(report_id).split("<main>")
    assert head.count("This report is incomplete.") == 3
    assert all(text in body for text in ("“ERPs” failed", "The first half.", "S01"))

    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    asker.meanwhile = [full]
    facts = asker.facts(asker.made())
    assert (facts["state"], "No space left" in facts["problem"]) == ("queued", True)


def test_a_factor_that_has_gone_fails_the_report_with_the_cause(asker, lab):
    attribute_create(study=lab.study, name="Age", kind="number", for_analysts=True, actor="x")
    report_id = asker.ask(covariate="Age").json()["id"]
    lab.study.attributes.all().delete()

    asker.queue.work()

    facts = asker.facts(report_id)
    assert (facts["state"], "cannot be a report's covariate" in facts["problem"]) == (
        "failed",
        True,
    )


def test_old_reports_are_pruned_and_a_lost_or_newer_one_is_refused(asker, monkeypatch):
    monkeypatch.setattr(services, "KEPT", 2)
    *_, older, newest = (asker.made(seed=seed) for seed in range(3))

    assert [one.pk for one in Report.objects.all()] == [newest, older]
    assert (len(report_files()), command("verify")) == (2, (0, "All 2 files have their hashes.\n"))

    default_storage.delete(Report.objects.first().file_name)
    Report.objects.filter(pk=older).update(format=2)

    assert refusal(asker.download(newest)) == (409, "report-lost")
    assert f"study spelling, report {newest}" in command("verify")[1]
    assert "newer release" in asker.download(older).json()["detail"]
    assert asker.download(asker.made(seed=2)).status_code == 200

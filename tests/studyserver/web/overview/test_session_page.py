from studyserver.access.audit.models import AuditEntry
from studyserver.pipeline.jobs.models import Job
from tests.support.run_files import FREE
from tests.support.server import sha256
from tests.support.staff import Staff


def test_a_wrong_symbol_is_marked_and_stays_text(spelled, staff):
    result = spelled.copy.results.get(mode="online")
    result.selections[0] |= {"symbol": "<", "correct": False}
    result.save()

    html = staff.read("session", spelled.session.pk)

    assert '<span>C</span><mark title="Wrong">&lt;</mark>' in html
    assert "Agrees" in html
    assert "analysis=erp" in html
    assert "<svg" in staff.read("session_plot", spelled.session.pk, analysis="by_cycles")


def test_the_report_and_a_run_download_and_are_audited(spelled):
    analyst = Staff(spelled.study, "analyst")

    report = analyst.get(analyst.url("session_report", spelled.session.pk), {"download": ""})
    run = analyst.get(analyst.url("run_file", spelled.copy.pk))

    assert report["Content-Disposition"] == 'attachment; filename="simulated-s01-visit-1.html"'
    assert sha256(run.getvalue()) == spelled.copy.sha256
    assert AuditEntry.objects.filter(kind="export", actor=analyst.user.username).count() == 2


def test_an_intended_text_is_checked_and_then_gives_figures(calibrated, queue):
    run = calibrated.record(FREE, model_file=calibrated.model_file())
    operator = Staff(calibrated.study, "operator")

    refused = operator.submit("run_intended_text", run.pk, text="FOG")
    operator.submit("run_intended_text", run.pk, text="FIG")
    queue.work()

    assert "O" in refused.context["form"].errors["text"][0]
    assert run.results.get(mode="online").target_text == "FIG"


def test_only_an_aborted_session_reopens(lab, staff):
    lab.start()
    assert b"Only an aborted session" in staff.submit("session_reopen", lab.session.pk).content
    lab.end("aborted")

    staff.submit("session_reopen", lab.session.pk)

    lab.session.refresh_from_db()
    assert lab.session.state == "running"


def test_a_retried_job_shows_progress_until_it_is_done(calibrated, staff, queue):
    job = Job.objects.get(kind="train")
    Job.objects.filter(pk=job.pk).update(state="failed", error="Out of memory")
    assert "Out of memory" in staff.read("jobs")

    assert b"1 job to go" in staff.submit("job_retry", job.pk).content
    queue.work()

    assert staff.read("session_progress", calibrated.session.pk).strip() == ""
    assert Job.objects.get(kind="train").state == "done"

import pytest
from django.urls import reverse

from p300 import __version__
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.jobs.selectors import jobs_pending
from studyserver.pipeline.session_analyses.selectors import session_analyses
from tests.support.run_files import COPY, FREE, TEST
from tests.support.server import sha256


def totals(lab):
    (analyses,) = session_analyses(session=lab.session)
    return analyses.results.runs.totals


@pytest.fixture
def ended(calibrated, queue):
    calibrated.record(COPY, model_file=calibrated.model_file())
    calibrated.end("finished")
    queue.work()
    return calibrated


def test_nothing_is_analysed_until_the_session_ends(calibrated):
    assert not calibrated.session.analyses.exists()


def test_an_ended_session_has_analyses_that_say_what_made_them(ended):
    stored = ended.session.analyses.get()

    runs = ended.session.runs.order_by("position")
    assert stored.run_hashes == [run.sha256 for run in runs]
    assert stored.model_hashes == [sha256(ended.model_file())]
    assert (stored.settings["method"]["name"], stored.software_version) == ("lda", __version__)
    assert list(totals(ended)) == ["cross-validated", "online", "held-out"]


@pytest.mark.parametrize("outcome", ["finished", "aborted"])
def test_ending_again_queues_nothing(ended, outcome):
    ended.end(outcome)

    assert not jobs_pending()


def test_a_late_run_and_its_later_text_each_renew_the_analyses(ended, queue):
    run = ended.record(FREE, model_file=ended.model_file())
    queue.work()
    unknown = totals(ended)["online"]

    ended.intend(run, "FIB")
    queue.work()

    assert (unknown.n_selections, unknown.accuracy) == (6, 1)
    assert totals(ended)["online"].accuracy == pytest.approx(5 / 6)


def test_a_later_visit_without_calibration_uses_the_subjects_model(calibrated, queue):
    calibrated.schedule()
    calibrated.record(TEST)
    calibrated.end("aborted")

    queue.work()

    assert totals(calibrated)["held-out"].spelled_text == "HID"


def test_analyses_wait_for_their_sessions_other_work_and_need_no_sweep_after_it(calibrated, queue):
    calibrated.record(TEST)
    calibrated.end("finished")
    queue.messages.reverse()

    queue.work_once()
    assert not Job.objects.filter(kind=Job.Kind.SUMMARISE).exists()
    queue.work()

    assert Job.objects.get(kind=Job.Kind.SUMMARISE).attempts == 1
    assert (calibrated.session.analyses.exists(), jobs_pending()) == (True, False)


def test_the_sessions_page_links_to_a_report_for_those_who_may_see_it(
    ended, admin_client, client, django_user_model
):
    address = reverse("admin:study_sessions_session_report", args=[ended.session.pk])
    session_page = reverse("admin:study_sessions_session_change", args=[ended.session.pk])

    assert f'href="{address}"' in admin_client.get(session_page).text
    assert "All online: 3 selections" in admin_client.get(address).text
    assert client.get(address).status_code == 302
    client.force_login(django_user_model.objects.create_user("colleague", is_staff=True))
    assert client.get(address).status_code == 403

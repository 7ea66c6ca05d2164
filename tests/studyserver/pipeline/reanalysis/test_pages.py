from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from django.test import Client

from studyserver.access.staff.models import Membership
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.reanalysis.models import Reanalysis
from studyserver.web.pages.reanalysis.forms import ReanalysisForm
from tests.studyserver.pipeline.reanalysis.conftest import results_of, start
from tests.support.run_files import TEST
from tests.support.server import refusal
from tests.support.staff import Staff


@pytest.fixture
def recorded(lab, queue):
    """One run and no model, which is enough to start a reanalysis."""
    lab.start()
    lab.record(TEST)
    queue.work()
    return lab


def ask(staff, **changes):
    untouched = {name: field.initial for name, field in ReanalysisForm(staff.study).fields.items()}
    return staff.submit("reanalysis_add", **untouched | {"name": "<b>Short</b>"} | changes)


def test_an_analyst_who_is_given_the_right_starts_one_and_follows_it(calibrated, queue):
    coordinator, analyst = Staff(calibrated.study), Staff(calibrated.study, "analyst")
    assert ask(analyst).status_code == 403
    membership = Membership.objects.get(user=analyst.user)
    coordinator.submit("staff_change", membership.pk, role="analyst", may_reanalyse="on")

    started = ask(analyst, method="swlda", window_s="0 to 600", rule="margin")

    again = Reanalysis.objects.get()
    assert (again.method["window_s"], again.stopping["rule"]) == ([0, 0.6], "margin")
    assert "0 of 1 analysed" in started.text
    assert "A reanalysis" in coordinator.read("jobs")
    queue.work()
    page = analyst.read("reanalysis", again.pk)
    assert all(part in page for part in ("1 of 1 analysed", "0 to 600", f"?reanalysis={again.pk}"))
    assert "&lt;b&gt;Short" in analyst.read("reanalyses")
    assert "Started the reanalysis" in coordinator.read("audit")


def test_an_empty_field_changes_nothing_but_no_filter_at_all_is_a_change(recorded):
    ask(Staff(recorded.study), bands_hz="none")

    assert Reanalysis.objects.values_list("method", "stopping").get() == ({"bands_hz": []}, {})


def test_an_invitation_carries_the_right(lab):
    rights = {"role": "analyst", "may_reanalyse": "on"}
    link = Staff(lab.study).submit("staff_add", username="newcomer", **rights).context["secret"]

    Client().post(link, dict.fromkeys(("password1", "password2"), "a long and odd phrase"))

    assert Membership.objects.get(user__username="newcomer").may_reanalyse


def test_settings_that_make_no_sense_are_refused_at_once_with_the_reason(recorded):
    coordinator = Staff(recorded.study)
    refusals = {
        "adds up the scores of single flashes": {"method": "signed-average", "rule": "bayes"},
        "needs a method with two scores": {"rule": "two-scores"},
        "window must go from early to late": {"window_s": "600 to 100"},
        "not two numbers": {"window_s": "soon"},
        "128 Hz is too slow": {"bin_s": "2"},
        "“Confidence” must be less than 1": {"rule": "bayes", "bayes-confidence": "95"},
        "but there are only 8": {"rule": "margin", "margin-min_cycles": "9"},
        "Choose one from the list": {"paradigm": "other"},
        "at most 100 characters": {"name": "x" * 101},
    }

    for reason, fields in refusals.items():
        assert reason in ask(coordinator, **fields).text
    assert not Reanalysis.objects.exists()


def test_a_double_click_starts_one_which_can_be_cancelled(recorded, queue):
    coordinator = Staff(recorded.study)
    ask(coordinator)

    assert "has these settings and is not finished" in ask(coordinator).text
    again = Reanalysis.objects.get()
    Job.objects.filter(kind="reanalyse").update(state="failed", error="Out of memory")
    assert "Out of memory" in coordinator.read("reanalysis", again.pk)
    assert "Running" in coordinator.submit("reanalysis_retry", again.pk).text
    assert "1 cancelled" in coordinator.submit("reanalysis_cancel", again.pk).text
    assert "nothing to retry" in coordinator.submit("reanalysis_retry", again.pk).text


def test_the_api_lists_a_studys_own_reanalyses_with_their_progress(recorded, outsider, queue):
    first = start(recorded, method={"name": "signed-average"})
    queue.work()
    start(recorded)
    address = f"/api/v1/studies/{recorded.study.slug}/results/reanalyses"

    page = recorded.analyst.get(address, {"limit": 1}).json()
    rest = recorded.analyst.get(address, {"after": page["next"]}).json()

    [item], [other] = page["items"], rest["items"]
    assert (item["id"], item["state"], item["n_done"]) == (first.pk, "done", 1)
    assert (other["state"], other["n_waiting"], rest["next"]) == ("running", 1, None)
    assert refusal(outsider.analyst.get(address)) == (404, "unknown-study")


def test_the_command_queues_one_or_says_why_not(recorded, queue):
    def run(*options):
        said = StringIO()
        call_command("reanalyse", "--study=spelling", "--name=Short", *options, stdout=said)
        return said.getvalue()

    said = run("--method=signed-average", '--stopping={"rule": "fixed", "max_cycles": 2}')
    queue.work()

    assert "1 queued, 0 left out" in said
    assert results_of(Reanalysis.objects.get())[1, TEST].selections[0]["cycles_used"] == 2
    for option, reason in {
        "--method=guess": "guess",
        "--stopping={oops": "not JSON",
        "--paradigm=other": "No run has been recorded",
        "--study=other": "This server has: spelling",
        "--name= ": "1 to 100 characters",
    }.items():
        with pytest.raises(CommandError, match=reason):
            run(option)

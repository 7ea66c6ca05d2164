"""A plug-in on the server, from the editor to the export. The subject is simulated."""

import threading

import pytest

from p300.methods.spec import MethodSpec
from studyserver.core import roll_call
from studyserver.pipeline.reanalysis.models import Reanalysis
from studyserver.pipeline.run_results.models import RunResult
from studyserver.planning.protocols.selectors import protocol_newest, protocol_parsed
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.sessions.selectors import stations_to_upgrade
from tests.support.broker import live_broker
from tests.support.exports import copy_through_export, results_of
from tests.support.plugins import site
from tests.support.run_files import COPY, small_protocol
from tests.support.server import STATION, refusal
from tests.support.staff import Staff
from tests.support.waiting import wait_for
from workers.plugin_check import plugin_problem

__all__ = ["live_broker", "site"]


@pytest.fixture
def plugged(lab, site):
    lab.session.delete()
    definition = small_protocol(name="own", method={"name": "template"})
    lab.protocol = protocol_create(study=lab.study, definition=definition)
    lab.schedule()
    return lab


def test_the_editor_has_a_plugins_fields_and_names_those_that_are_broken(lab, site):
    site.install("lab-broken", "raise SystemExit", {"broken": "f", "lda": "f"})
    staff = Staff(lab.study)

    def save(**typed):
        form = staff.open("protocol_method", protocol_newest(lab.protocol).pk)
        return form.send(staff, **typed).text

    def saved():
        return protocol_parsed(protocol_newest(lab.protocol)).method

    page = staff.read("protocol_method", lab.protocol.pk)
    for text in ("the &lt;mean&gt; difference", "Scales the weights.", "broken (not usable)"):
        assert text in page
    assert "lab-broken is ignored, because a built-in method has that name" in page
    assert "returned str, and not a classifier" in save(name="nothing")
    assert saved().name == "lda"
    save(name="template", **{"template-gain": "0,5", "template-side": "left"})
    assert (saved().package, saved().options) == ("lab-methods", {"gain": 0.5, "side": "left"})
    site.uninstall()
    assert "needs the package lab-methods" in save()
    save(name="lda")
    assert saved() == MethodSpec(name="lda")


def test_a_station_of_an_older_release_is_known_to_be_too_old(plugged):
    (session,) = plugged.client.get(f"{STATION}/sessions").json()["items"]

    assert session["protocol"]["format"] == 4
    assert "too old for the protocol own" in stations_to_upgrade(plugged.study)[0]


@pytest.mark.long
def test_a_study_trains_replays_and_reanalyses_with_one_and_outlives_it(
    plugged, site, queue, settings, tmp_path
):
    lab, staff = plugged, Staff(plugged.study)
    lab.start()
    lab.calibrate()
    queue.work()
    run = lab.record(COPY, model_file=lab.model_file())
    lab.end("finished")
    queue.work()
    staff.open("reanalysis_add").send(
        staff, name="Twice", method="template", **{"template-gain": "2"}
    )
    queue.work()

    run.refresh_from_db()
    again = Reanalysis.objects.get()
    spelled = RunResult.everything.filter(run=run).values_list("spelled_text", flat=True)
    assert (run.replay_agrees, list(spelled)) == (True, ["CAB"] * 3)
    assert lab.session.analyses.get().problem == ""

    before = results_of("spelling")
    site.uninstall()
    assert "needs the package lab-methods" in staff.read("protocol_method", lab.protocol.pk)
    for page in (
        ["protocol", lab.protocol.pk],
        ["session", lab.session.pk],
        ["results"],
        ["reanalysis", again.pk],
    ):
        staff.read(*page)
    settings.JOB_MAX_ATTEMPTS = 1
    copy_through_export("spelling", "S01", tmp_path / "export", "copy")
    queue.work()
    assert results_of("spelling") == before
    copied = RunResult.objects.filter(run__session__subject__study__slug="copy", mode="online")
    assert copied.get().spelled_text == "CAB"


@pytest.mark.long
def test_a_worker_that_lacks_it_keeps_the_session_from_starting(
    plugged, site, live_broker, monkeypatch
):
    stopping = threading.Event()
    worker = threading.Thread(target=roll_call.answer_questions, args=[plugin_problem, stopping])
    worker.start()
    try:
        wait_for(live_broker.pubsub_channels, "the worker")
        refused = plugged.start()
        monkeypatch.setenv("PYTHONPATH", str(site.folder))
        started = plugged.start()
    finally:
        stopping.set()
        worker.join()

    assert refusal(refused) == (409, "may-not-start")
    assert "needs the package lab-methods" in refused.json()["detail"]
    assert started.json()["state"] == "running"

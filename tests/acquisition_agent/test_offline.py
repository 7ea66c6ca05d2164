"""Sessions without a server, and what `sync` does afterwards. All EEG here is simulated."""

import signal

import pytest

from acquisition_agent.cli.common import linked
from acquisition_agent.home import Home
from acquisition_agent.link.status import StatusReporter
from acquisition_agent.link.supply import ModelSupply
from p300.decoding.replay import check_replay
from p300.errors import InputError
from p300.models.modelfile import load_model
from tests.acquisition_agent.protocols import CALIBRATION, protocol_with, spelling
from tests.acquisition_agent.test_delivery import record
from tests.acquisition_agent.test_learning import CALIBRATING, METHOD
from tests.acquisition_agent.test_session import SIMULATE, at_flash, model_for, symbols
from tests.support.waiting import wait_for

UNDELIVERED = 1
SHORT = CALIBRATION | {"texts": ["AB", "CD"], "cycles": 1}
COPY = {"kind": "copy-spelling", "texts": ["HI"], "cycles": 10}


@pytest.fixture
def home(agent, tmp_path):
    return Home(tmp_path / "home")


def fetch_and_disconnect(agent, server, protocol):
    server.schedule(protocol)
    assert agent("sync") == 0
    server.offline = True


def local_copies(home):
    return len(list(home.spool_folder.glob("runs/*/run.oddrun")))


def test_fetched_session_runs_across_a_restart_and_is_delivered_once(
    agent, server, monkeypatch, capsys
):
    fetch_and_disconnect(agent, server, spelling())
    at_flash(monkeypatch, 6 * 96 + 100, lambda recorder: signal.raise_signal(signal.SIGINT))
    assert agent(*SIMULATE, "--patience", 0) == 130
    assert agent(*SIMULATE) == UNDELIVERED
    assert "this station trains the model for row-column itself" in capsys.readouterr().out
    server.offline = False

    assert agent("sync") == 0
    assert capsys.readouterr().out.count("Waiting: run") == 5
    assert agent("sync") == 0
    assert "Waiting" not in capsys.readouterr().out

    runs = server.runs()
    assert [symbols(run) for run in runs] == ["", "", "", "HI5", "OK"]
    assert [run.outcome for run in runs[:3]] == ["complete", "interrupted", "complete"]
    assert check_replay(runs[3], server.plan[2].stopping).agrees
    trained_on = load_model(runs[3].models[0].model_file).trained_on
    assert set(trained_on) == {runs[0].run.fingerprint, runs[2].run.fingerprint}
    told = [route for route in server.history if route in ("start", "seal", "intended_text", "end")]
    assert told == ["start", *["seal"] * 5, "intended_text", "end"]


@pytest.mark.parametrize("route", ["sessions", "start"])
def test_one_lost_reply_does_not_send_a_station_offline(agent, server, capsys, route):
    server.schedule(protocol_with(SHORT))
    assert agent("sync") == 0
    server.faults[route] = ["lose-reply"]

    assert agent(*SIMULATE) == 0

    assert server.faults[route] == []
    assert "without the server" not in capsys.readouterr().out


def test_station_trains_when_the_servers_model_is_late(agent, server, home, capsys):
    server.schedule(protocol_with(CALIBRATION, COPY))
    server.training_stalls = True
    home.save_settings(home.settings().model_copy(update={"model_wait_s": 0.1}))

    assert agent(*SIMULATE) == 0

    assert "no model within 0.1 s" in capsys.readouterr().out
    assert symbols(server.runs()[-1]) == "HI"


def test_visit_without_calibration_uses_the_model_kept_for_that_subject(agent, server, capsys):
    protocol = protocol_with(COPY | {"texts": ["A"], "cycles": 2}, method=METHOD)
    server.schedule(protocol)
    server.models.append(model_for(CALIBRATING, seed=1))
    assert agent(*SIMULATE) == 0

    for subject, words in (("S01", "the model that this station kept"), ("S02", "untrained")):
        server.schedule(protocol)
        server.session.subject = subject
        assert agent("sync") == 0
        server.offline = True
        assert agent(*SIMULATE) == UNDELIVERED
        assert words in capsys.readouterr().out
        server.offline = False
        assert agent("sync") == 0

    used_kept = [run.models[0].model_file == server.models[0] for run in server.runs()]
    assert used_kept == [True, True, False]


def test_older_model_of_a_returning_server_does_not_replace_todays(agent, server, home):
    fetch_and_disconnect(agent, server, protocol_with(CALIBRATION, COPY))
    assert agent(*SIMULATE) == UNDELIVERED
    planned, signal_spec, said = server.plan[-1], spelling().signal, []
    server.models.append(model_for(spelling(), seed=2))

    with linked(home, 0) as link, link.uploader:
        montage = {"channels": tuple(signal_spec.channels), "rate_hz": signal_spec.rate_hz}
        supply = ModelSupply(link, server.session, said.append, source="simulated", **montage)
        supply.prepare(planned)
        todays = supply.keeper(planned).for_run()
        server.offline = False
        wait_for(lambda: any("Received model" in line for line in said), "the server's model")
        supply.close()

        assert supply.keeper(planned).for_run().data == todays.data != server.models[0]


def test_notes_and_an_abort_reach_the_server_once_though_replies_are_lost(agent, server, home):
    fetch_and_disconnect(agent, server, spelling())
    with linked(home, 0) as link:
        (session,) = link.sessions.waiting()
        link.sessions.start(session, ["Cz"], 250, "device")
        link.sessions.add_note(session, 2, "Gel added to <Pz>")
        link.sessions.abort(session, "Headache")
    server.offline, server.faults = False, {"notes": ["lose-reply"], "end": ["lose-reply"]}

    assert agent("sync") == 0

    assert [(n.position, n.text) for n in server.notes.values()] == [(2, "Gel added to <Pz>")]
    assert (server.session.state, server.ended.reason) == ("aborted", "Headache")
    server.session.state = "running"  # As when a coordinator reopens it.
    with linked(home, 0) as link:
        assert [each.id for each in link.sessions.waiting()] == [session.id]


def test_montage_cannot_change_in_mid_session_without_the_server_either(agent, server, home):
    fetch_and_disconnect(agent, server, protocol_with(SHORT))
    assert agent(*SIMULATE) == UNDELIVERED

    with linked(home, 0) as link, pytest.raises(InputError, match="use the first set-up"):
        link.sessions.start(server.session, ["Cz"], 250, "device")


def test_session_withdrawn_on_the_server_is_not_offered_offline(agent, server, capsys):
    server.schedule(spelling())
    assert agent("sync") == 0
    server.session.state = "aborted"
    assert agent("sync") == 0
    server.offline = True

    assert agent(*SIMULATE, "--patience", 0) == 1
    assert "no fetched session is waiting" in capsys.readouterr().err


def test_prune_spares_an_unfinished_session_and_clears_a_finished_one(
    agent, server, home, monkeypatch
):
    server.schedule(protocol_with(SHORT))
    at_flash(monkeypatch, 30, lambda recorder: signal.raise_signal(signal.SIGINT))
    assert agent(*SIMULATE) == 130

    assert (agent("sync", "--prune"), local_copies(home)) == (0, 2)
    assert agent(*SIMULATE) == 0
    assert (agent("sync", "--prune"), local_copies(home)) == (0, 0)
    assert len(server.sealed) == 3


def test_prune_keeps_what_the_server_has_lost_or_altered_since_its_receipt(agent, server, home):
    with linked(home, 0) as link:
        lost, altered, sound = (record(link.spool) for _ in range(3))
    assert agent("sync") == 0
    del server.sealed[lost.folder.name], server.partial[lost.folder.name]
    server.sealed[altered.folder.name] += b"!"

    assert agent("sync", "--prune") == 1

    assert [run.path.exists() for run in (lost, altered, sound)] == [True, True, False]
    assert agent("sync") == 0
    assert server.sealed[lost.folder.name] == lost.path.read_bytes()


def test_prune_removes_nothing_while_the_server_is_out_of_reach(agent, server, home):
    with linked(home, 0) as link:
        record(link.spool)
    assert agent("sync") == 0
    server.offline = True

    assert (agent("sync", "--prune", "--patience", 0), local_copies(home)) == (1, 1)


def test_status_carries_stage_signal_and_backlog_and_ends_as_idle(server, client, home):
    server.schedule(spelling())
    with linked(home, 0) as link:
        size = record(link.spool).path.stat().st_size
        reporter = StatusReporter(client, link.spool, every_s=0.01)
        reporter.report(server.session, "signal check", None, {"Cz": "flat"})
        reporter.report(server.session, "calibration", 2)
        (seen, *_) = wait_for(lambda: [s for s in server.statuses if s.position], "a report")
        reporter.close()
        wait_for(lambda: server.statuses[-1].session_id is None, "the last report")

    assert (seen.stage, seen.channels) == ("calibration", {"Cz": "flat"})
    assert (seen.session_id, seen.backlog_runs, seen.backlog_bytes) == (server.session.id, 1, size)

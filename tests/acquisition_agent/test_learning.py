"""Spelling with no calibration, against a server in memory. All EEG here is simulated."""

import signal

import pytest

from p300.decoding.replay import check_replay
from p300.models.modelfile import dump_model, load_model
from p300.models.study import member_of, study_model
from p300.models.training import untrained_model
from p300.simulation.session import simulate_session
from tests.acquisition_agent.protocols import CALIBRATION, protocol_with
from tests.acquisition_agent.test_session import SIMULATE, at_flash, model_for, symbols
from tests.support.waiting import wait_for

METHOD = {"name": "adaptive", "calibration": "optional"}
PROTOCOL = protocol_with(
    {"kind": "copy-spelling", "texts": ["THE", "SEA"], "cycles": 10}, method=METHOD
)
CALIBRATING = protocol_with(CALIBRATION, method=METHOD)
SELECTION = 120  # Flashes.


@pytest.fixture(scope="module")
def pooled():
    blank = untrained_model(PROTOCOL.method, PROTOCOL.signal.channels, PROTOCOL.signal.rate_hz)
    member = member_of([run for _, run in simulate_session(CALIBRATING, 2)], blank)
    return dump_model(study_model([member], blank))


def steps_taught(run):
    return getattr(load_model(run.models[0].model_file).estimator, "steps_taught_", 0)


def replays_agree(server):
    return all(check_replay(run, server.plan[0].stopping).agrees for run in server.runs())


def push_at(monkeypatch, server, flash, data):
    def push(recorder):
        server.models.append(data)
        wait_for(recorder._models._offered, "the pushed model")

    at_flash(monkeypatch, flash, push)


def stop_in_second_run(agent, server, monkeypatch):
    server.schedule(PROTOCOL)
    at_flash(monkeypatch, 4 * SELECTION + 10, lambda recorder: signal.raise_signal(signal.SIGINT))
    assert agent(*SIMULATE) == 130


def test_with_no_model_the_station_learns_and_carries_it_into_the_next_run(agent, server, tmp_path):
    server.schedule(PROTOCOL)

    assert agent(*SIMULATE) == 0

    assert [steps_taught(run) for run in server.runs()] == [0, 3]
    assert symbols(server.runs()[1]) == "SEA"
    assert replays_agree(server)
    assert not list(tmp_path.glob("home/spool/learned/*"))


def test_what_was_learned_survives_a_restart_and_a_study_model(agent, server, monkeypatch, pooled):
    stop_in_second_run(agent, server, monkeypatch)
    server.models.append(pooled)

    assert agent(*SIMULATE) == 0

    assert [steps_taught(run) for run in server.runs()] == [0, 3, 4]
    assert replays_agree(server)


def test_a_damaged_saved_model_is_set_aside(agent, server, monkeypatch, tmp_path, capsys):
    stop_in_second_run(agent, server, monkeypatch)
    (saved,) = tmp_path.glob("home/spool/learned/*/*.json")
    saved.write_bytes(saved.read_bytes()[:5000])

    assert agent(*SIMULATE) == 0

    assert "set aside" in capsys.readouterr().out
    assert steps_taught(server.runs()[-1]) == 0


def test_a_newcomer_starts_from_the_study_model(agent, server, pooled):
    server.schedule(PROTOCOL)
    server.models.append(pooled)

    assert agent(*SIMULATE) == 0

    assert server.runs()[0].models[0].model_file == pooled
    assert steps_taught(server.runs()[1]) == 3
    assert replays_agree(server)


def test_a_study_model_pushed_in_mid_session_wipes_nothing(agent, server, monkeypatch, pooled):
    server.schedule(PROTOCOL)
    push_at(monkeypatch, server, SELECTION + 60, pooled)

    assert agent(*SIMULATE) == 0

    assert [len(run.models) for run in server.runs()] == [1, 1]
    assert steps_taught(server.runs()[1]) == 3


def test_the_subjects_own_model_takes_over_and_adapts_in_turn(agent, server, monkeypatch):
    server.schedule(PROTOCOL)
    own = model_for(CALIBRATING, seed=1)
    push_at(monkeypatch, server, SELECTION + 60, own)

    assert agent(*SIMULATE) == 0

    first, second = server.runs()
    assert (first.models[1].selection, first.models[1].model_file) == (3, own)
    (carried,) = second.models
    assert carried.model_file != own
    assert load_model(carried.model_file).trained_on == load_model(own).trained_on
    assert replays_agree(server)

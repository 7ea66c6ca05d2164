"""The `quick-start` preset as shipped, with a simulated subject and a server that has no model."""

from p300.decoding.replay import check_replay
from p300.protocols.presets import load_preset
from tests.acquisition_agent.test_session import SIMULATE, symbols


def test_a_newcomer_has_spelled_with_feedback_within_two_minutes(agent, server):
    server.schedule(load_preset("quick-start"))

    assert agent(*SIMULATE) == 0

    first, second, _ = server.runs()
    assert server.plan[0].stage.feedback == "selection"
    assert first.spans[2].ended_s < 120  # Three symbols, on the sample clock.
    assert symbols(first).startswith("HEL")
    assert symbols(second) == "WATW1"  # The first completion key then offers WATER.
    for run, planned in zip(server.runs(), server.plan, strict=True):
        assert check_replay(run, planned.stopping).agrees

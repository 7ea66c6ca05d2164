import pytest

from p300.protocols.plan import plan_session
from p300.protocols.presets import load_preset
from p300.task.length import protocol_length, stage_length
from p300.task.script import run_script


@pytest.mark.parametrize("name", ["brain", "region-errors", "checkerboard"])
def test_a_fixed_protocol_takes_as_long_as_its_scenes(name):
    protocol = load_preset(name)
    runs = plan_session(protocol, 1, protocol.blocks)
    scenes_s = sum(scene.duration_s for run in runs for scene in run_script(run, None))

    length = protocol_length(protocol)

    assert length.n_runs == len(runs)
    assert (length.shortest_s, length.longest_s) == pytest.approx((scenes_s, scenes_s))


def test_dynamic_stopping_runs_from_one_cycle_to_every_cycle_and_every_correction():
    protocol = load_preset("quick-start")

    length = stage_length(protocol, protocol.stages[0])

    assert length.shortest_s == pytest.approx(10 * (4 + 12 * 0.16) + 2 * 1.5)
    assert length.longest_s == pytest.approx(30 * (4 + 15 * 12 * 0.16) + 2 * 1.5)

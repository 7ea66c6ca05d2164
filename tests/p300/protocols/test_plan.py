import pytest

from p300.errors import InputError
from p300.protocols.plan import block_order, draw, plan_session
from p300.protocols.presets import load_preset
from p300.protocols.recorded import protocol_for_recordings
from p300.protocols.schema import parse_protocol
from tests.support.runs import make_run


def blocked():
    stages = [
        {"name": name, "kind": "practice", "paradigm": "row-column", "texts": ["A"], "cycles": 1}
        | ({"block": name[0]} if name[-1].isdigit() else {})
        for name in ("opening", "a1", "a2", "rest", "b1", "c1")
    ]
    fields = load_preset("brain").model_dump(mode="json")
    return parse_protocol(fields | {"stages": stages, "block_order": "random"})


def test_brain_trains_once_after_its_third_calibration_word():
    plan = plan_session(load_preset("brain"), 1, [])

    assert [run.text for run in plan if run.trains] == ["NATURE", "BRAIN", "SIGNAL"]
    assert [run.text for run in plan if run.trains_after] == ["SIGNAL"]
    assert [run.n_selections for run in plan if run.decodes] == [5, 6, 3]


def test_blocks_swap_places_and_other_stages_keep_theirs():
    plan = plan_session(blocked(), 1, ["c", "a", "b"])

    assert [run.stage.name for run in plan] == ["opening", "c1", "rest", "a1", "a2", "b1"]


def test_every_order_of_the_blocks_comes_up():
    protocol = blocked()

    assert len({tuple(block_order(protocol, seed)) for seed in range(60)}) == 6


def test_an_order_with_a_block_missing_is_refused():
    with pytest.raises(InputError, match="does not hold"):
        plan_session(blocked(), 1, ["a", "b"])


def test_a_stored_seed_draws_the_same_in_every_release():
    assert draw(1, "run", 1) == 2589238453965423550


def test_of_five_recordings_two_calibrate_and_three_are_spelled():
    runs = [make_run(text) for text in ("AB", "CD", "EF", "GH", "IA")]

    plan = plan_session(protocol_for_recordings("Some One", runs), 0, [])

    assert [run.text for run in plan if run.decodes] == ["EF", "GH", "IA"]
    assert plan[0].timing.flash_interval_s == 0.25

"""Each preset, as the simulator runs it, against the numbers in its paper."""

from collections import Counter
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from p300.cli.main import main
from p300.protocols.plan import block_order, plan_session
from p300.protocols.presets import load_preset, preset_names
from p300.recordings.files import read_run, runs_in
from p300.simulation.session import simulate_run
from p300.simulation.subject import SimulatedSubject

SPELLERS = ["row-column", "single-character", "regions-alphabetic", "regions-frequency"]
# Free spelling plans no targets. The simulated subject spells the stage's example.
FREELY_SPELLED = {"rows-then-columns": ("G", "O", "O", "D", "EXIT")}


@cache
def plan(name, seed=0):
    protocol = load_preset(name)
    return plan_session(protocol, seed, block_order(protocol, seed))


def simulated(name, stage):
    """The first run of a stage. One channel will do, as only the flashes are looked at."""
    planned = next(run for run in plan(name) if run.stage.name == stage)
    rate_hz = load_preset(name).signal.rate_hz
    return simulate_run(planned, SimulatedSubject(channels=["Pz"], rate_hz=rate_hz, seed=0))


@pytest.mark.parametrize(
    ("name", "stage", "on_s", "interval_s", "cycles", "flashes_by_step"),
    [
        ("brain", "calibration", 0.125, 0.1875, 10, [12]),
        ("water-lucas", "row-column: copy spelling", 0.1, 0.16, 6, [12]),
        ("water-lucas", "single-character: copy spelling", 0.1, 0.16, 6, [36]),
        ("water-lucas", "regions-alphabetic: copy spelling", 0.1, 0.16, 6, [7, 7]),
        ("water-lucas", "regions-frequency: calibration", 0.1, 0.16, 6, [7, 7]),
        ("region-errors", "copy spelling", 0.1, 0.16, 6, [7, 7]),
        ("checkerboard", "copy spelling", 0.1, 0.16, 6, [24]),
        ("yes-no-end", "calibration", 1, 2, 20, [3]),
        ("yes-no-end", "questions", 1, 2, 10, [3]),
        ("yes-no-end-offline", "questions", 1, 2, 20, [3]),
        ("yes-no-pass-end", "calibration", 1, 2, 20, [4]),
        ("rows-then-columns", "short offline blocks", 0.125, 0.125, 44, [12]),
        ("rows-then-columns", "recalibration", 0.125, 0.125, 88, [12]),
        ("rows-then-columns", "online blocks", 0.125, 0.125, 25, [6, 6]),
        ("hamming", "hamming: copy spelling", 0.125, 0.25, 10, [8]),
        ("hamming", "row-column: copy spelling", 0.125, 0.25, 10, [6]),
    ],
)
def test_a_selection_has_the_papers_timing_and_cycles(
    name, stage, on_s, interval_s, cycles, flashes_by_step
):
    flashes = [flash for flash in simulated(name, stage).flashes if flash.selection == 1]

    assert Counter((flash.step, flash.cycle) for flash in flashes) == {
        (step, cycle): n_flashes
        for step, n_flashes in enumerate(flashes_by_step, 1)
        for cycle in range(1, cycles + 1)
    }
    assert {flash.duration_s for flash in flashes} == {on_s}
    gaps_s = np.diff([flash.onset_s for flash in flashes if flash.step == 1])
    assert gaps_s.mean() == pytest.approx(interval_s, rel=0.03 if "yes-no" in name else 0.001)
    assert all(first.lit != second.lit for first, second in pairwise(flashes))


@pytest.mark.parametrize("name", preset_names())
def test_every_stage_tells_the_subject_what_to_do(name):
    assert all(stage.instructions for stage in load_preset(name).stages)


def test_water_and_lucas_are_spelled_three_times_in_each_paradigm():
    spelled = Counter((run.paradigm_name, run.text) for run in plan("water-lucas") if run.decodes)

    assert spelled == {(name, word): 3 for name in SPELLERS for word in ("WATER", "LUCAS")}


def test_any_of_the_four_paradigms_may_come_first():
    assert {plan("water-lucas", seed)[0].paradigm_name for seed in range(20)} == set(SPELLERS)


def test_region_errors_draws_twenty_targets_anew_for_each_session():
    first, second = (
        [target for run in plan("region-errors", seed) if run.decodes for target in run.targets]
        for seed in (0, 1)
    )

    assert len(first) == len(second) == 20
    assert first != second


@pytest.mark.parametrize("name", ["yes-no-end", "yes-no-end-offline", "yes-no-pass-end"])
def test_chen_calibrates_on_three_runs_of_each_word(name):
    counts = Counter(run.text for run in plan(name) if run.trains)

    assert counts == dict.fromkeys(plan(name)[0].paradigm.symbols, 3)


@pytest.mark.parametrize("name", ["yes-no-end", "yes-no-pass-end"])
def test_chen_gives_feedback_in_nine_runs(name):
    assert [run.n_selections for run in plan(name) if run.decodes] == [1] * 9


def test_chens_fixation_lasts_from_800_to_1200_ms():
    flashes = simulated("yes-no-end", "calibration").flashes

    crosses_s = np.diff([flash.onset_s for flash in flashes]) - 1
    assert 0.799 <= crosses_s.min() < 0.85
    assert 1.15 < crosses_s.max() <= 1.201


def test_serbys_ten_blocks_and_two_more_flash_rows_first_and_train_the_online_model():
    blocks = [run for run in plan("rows-then-columns") if not run.decodes]
    run = simulated("rows-then-columns", "recalibration")

    assert [(run.paradigm_name, run.n_selections) for run in blocks] == [
        ("rows-then-columns", 1)
    ] * 12
    is_row = [flash.lit in blocks[0].paradigm.rows for flash in run.flashes]
    assert is_row == ([True] * 6 + [False] * 6) * 88


def test_serby_pauses_two_seconds_between_symbols_and_not_between_steps():
    flashes = simulated("rows-then-columns", "online blocks").flashes

    pauses_s = np.diff([flash.onset_s for flash in flashes]) - 0.125
    assert pauses_s[pauses_s > 0.01] == pytest.approx([2] * 4, abs=0.005)


def test_simulated_free_spelling_ends_at_exit():
    run = simulated("rows-then-columns", "free spelling")

    assert list(run.targets.values()) == ["G", "O", "O", "D", "EXIT"]


@pytest.mark.parametrize("name", ["hamming", "region-errors", "rows-then-columns", "yes-no-end"])
def test_simulate_writes_runs_that_read_back_with_the_planned_targets(name, tmp_path):
    assert main(["simulate", "--protocol", name, "--out", str(tmp_path)]) == 0

    for planned, path in zip(plan(name), runs_in(tmp_path), strict=True):
        run = read_run(path)
        assert run.recording.rate_hz == load_preset(name).signal.rate_hz
        expected = planned.targets or FREELY_SPELLED[name]
        assert tuple(run.targets.values()) == expected

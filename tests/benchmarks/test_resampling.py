import json

import numpy as np
import pytest

from benchmarks import adaptive_flashes
from benchmarks.__main__ import main
from benchmarks.adaptive_flashes import GRID, RULE, speed
from benchmarks.idle_adaptive import types_when_idle
from benchmarks.resampling import (
    NO_TARGET_YET,
    Outcome,
    ResampledSubject,
    ScorePools,
    chosen_by,
    gaps_since_target,
    in_order,
)
from p300.methods.base import Method
from p300.paradigms.chooser import Chooser
from p300.recordings.files import write_run
from p300.statistics.rates import bits_per_minute
from tests.support.runs import make_run

LINES = [[GRID.symbols.index(symbol) for symbol in lit] for lit in GRID.flashes(1, GRID.symbols)]


def gaussian_subject(separation, in_flight=5):
    rng = np.random.default_rng(0)
    hits = rng.random((30, 180)) < 1 / 6
    scores = rng.normal(separation * (hits - 0.5), np.sqrt(separation))
    pools = ScorePools.of(list(zip(scores, hits, strict=True)))
    return ResampledSubject(pools, Method(), 0.175, in_flight)


def test_gaps_count_from_the_last_target():
    hits = np.array([0, 1, 1, 0, 0, 1, 0], dtype=bool)

    assert gaps_since_target(hits).tolist() == [NO_TARGET_YET, NO_TARGET_YET, 1, 1, 2, 3, 1]


def test_a_drawn_score_matches_the_class_and_the_gap():
    hits = np.random.default_rng(0).random((60, 180)) < 0.25
    steps = [(100.0 * step + gaps_since_target(step), step) for step in hits]
    score = ScorePools.of(steps).scorer(np.random.default_rng(0))

    drawn = [score(hit) for hit in (False, True, False, False, True, True)]

    assert drawn == [NO_TARGET_YET, 100 + NO_TARGET_YET, 1, 2, 103, 101]


def test_a_flash_is_chosen_without_the_scores_in_flight():
    unscored = []

    def next_flash(shown, scored):
        unscored.append(len(shown) - len(scored.values))
        return LINES[len(shown) % 12]

    gaussian_subject(1).select(next_flash, RULE, (180, 36), np.random.default_rng(0))

    assert unscored[:6] == [0, 1, 2, 3, 4, 5]
    assert set(unscored[6:]) == {5}


def test_flashes_in_flight_and_the_pause_cost_time():
    measured = speed(gaussian_subject(3), [Outcome(True, 10), Outcome(True, 20)], 36)

    assert measured.bits_per_minute == pytest.approx(bits_per_minute(36, 1, 20 * 0.175 + 2))


def test_chosen_flashes_spell_sooner_than_rows_and_columns_for_a_gaussian_subject():
    subject, rng = gaussian_subject(2), np.random.default_rng(0)
    chooser = Chooser(GRID.keys(1, GRID.symbols))

    def spell(flashes):
        outcomes = [subject.select(flashes(seed), RULE, (180, 36), rng) for seed in range(30)]
        return speed(subject, outcomes, 36)

    chosen = spell(lambda seed: chosen_by(chooser, seed))
    fixed = spell(lambda _: in_order([LINES[n] for _ in range(15) for n in rng.permutation(12)]))

    assert chosen.right >= 0.9
    assert chosen.flashes < 0.75 * fixed.flashes


def test_the_benchmark_spells_a_clear_response_and_says_that_it_resamples(tmp_path, monkeypatch):
    folder = tmp_path / "recordings" / "made-up"
    folder.mkdir(parents=True)
    write_run(make_run("ABCDEF", response_uv=15, channels=("Pz", "Oz")), folder / "run-1_eeg.fif")
    monkeypatch.setenv("ODDBALL_SHARED", str(tmp_path))
    monkeypatch.setattr(adaptive_flashes, "N_SELECTIONS", 5)

    assert main(["adaptive-flashes", "--out", str(tmp_path)]) == 0

    rates, check, _ = json.loads((tmp_path / "adaptive-flashes.json").read_text())
    for table, column in ((rates, "adaptive, % right"), (check, "resampled, % right")):
        assert table["rows"][0][table["columns"].index(column)] == 100
    assert "No person has used" in rates["notes"][0]


def test_noise_that_shares_the_beat_of_the_leader_types_nothing():
    subject, rng = gaussian_subject(3), np.random.default_rng(0)
    overlap = [1, -0.7, -0.7, 0.9]  # Scores three flashes apart are alike.

    for seed in range(10):
        scores = np.convolve(rng.standard_normal(123), overlap, "valid") * 1.2 - 1.5
        assert not types_when_idle(subject, scores, seed)

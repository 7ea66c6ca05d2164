"""Which protocols follow a paper, and the arithmetic, against the papers' own numbers."""

import numpy as np
import pytest
import scipy

from p300.analysis import detection
from p300.analysis.across import RunningMean, pooled_performance, thresholds_from_others
from p300.analysis.material import score_runs
from p300.analysis.papers import papers_of
from p300.analysis.performance import Performance
from p300.analysis.vote_rates import (
    best_stopping_rate,
    map_rates,
    overall_rate,
    stopping_histogram,
)
from p300.analysis.word_averages import averages_by_target
from p300.methods.spec import MethodSpec
from p300.paradigms.central_words import CentralWords
from p300.protocols.presets import load_preset, preset_names
from p300.stopping.bootstrap import BootstrapMap
from tests.support.runs import make_run
from tests.support.sessions import session_of

FOLLOWED = {
    "brain": ["kaplan"],
    "water-lucas": ["fazel-rezai"],
    "region-errors": ["fazel-rezai"],
    "yes-no-end": ["chen"],
    "yes-no-end-offline": ["chen"],
    "yes-no-pass-end": ["chen"],
    "rows-then-columns": ["serby"],
    "hamming": ["toma"],
}


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_follows_its_own_paper_under_any_name_and_method(name):
    protocol = load_preset(name)
    edited = protocol.model_copy(update={"name": "ours", "method": MethodSpec(name="blda")})

    assert papers_of(protocol) == papers_of(edited) == FOLLOWED.get(name, [])


def test_a_running_mean_has_scipys_interval_and_skips_what_is_missing():
    values = np.random.default_rng(0).normal(5, 2, (7, 3))
    values[:3, 1] = values[1:, 2] = np.nan
    mean = RunningMean()

    for row in values:
        mean.add(row)

    wanted = [scipy.stats.ttest_1samp(one[~np.isnan(one)], 0) for one in values.T[:2]]
    assert mean.mean == pytest.approx(np.nanmean(values, axis=0))
    assert np.transpose(mean.interval)[:2] == pytest.approx(
        np.array([one.confidence_interval() for one in wanted])
    )
    assert np.isnan(mean.interval[0][2])


def test_pooled_visits_give_kaplans_rates_for_five_right_of_six():
    def visit(n_selections, accuracy, flashing_s):
        return Performance(
            n_selections=n_selections,
            accuracy=accuracy,
            cycles=flashing_s / 2.25,
            itr_theoretical=0,
            itr_experimental=0,
            symbols_per_minute_theoretical=60 / flashing_s,
            symbols_per_minute_experimental=60 / (flashing_s + 7.5),
        )

    pooled = pooled_performance([visit(4, 1, 9), visit(2, 0.5, 15.75)], 36)

    assert (pooled.accuracy, pooled.cycles) == pytest.approx((5 / 6, 5))
    assert (pooled.itr_theoretical, pooled.itr_experimental) == pytest.approx((19.5, 11.7), abs=0.1)


def test_nobodys_threshold_is_chosen_by_their_own_accuracy():
    accuracies = np.array([[0.5, 0.6, 0.7], [0.8, 0.95, 1.0], [0.9, 0.9, 1.0]])
    changed = accuracies.copy()
    changed[0] = 1

    assert thresholds_from_others(accuracies, 0.9) == [1, 2, 2]
    assert thresholds_from_others(changed, 0.9) == [1, 0, 0]


def test_chens_accuracies_give_the_maxima_of_table_4_1():
    drawn = BootstrapMap(
        thresholds=[0.8],
        cycles=[1, 2, 3],
        reached=[[1, 0.5, 0]],
        accuracy=[[0.769, 0.9793, None]],
        plain_accuracy=[0.834, 0.821, 0.9],
    )

    plain, voted = (map_rates(drawn, threshold, 3, 6) for threshold in (None, 0.8))

    assert [one.bits_per_minute for one in plain[:2]] == pytest.approx([7.70, 3.64], abs=0.01)
    assert [one.bits_per_minute for one in voted] == pytest.approx([5.74, 7.09], abs=0.01)


@pytest.mark.parametrize(("cycles", "printed"), [(3, 5.28), (4, 3.96), (7, 2.26)])
def test_chens_online_maximum_is_that_of_the_best_bar(cycles, printed):
    bars = stopping_histogram([(cycles, True), (10, False), (cycles, True), (10, True)])

    assert bars == [(cycles, 2, 2), (10, 2, 1)]
    assert best_stopping_rate(bars, 3, 6) == pytest.approx((printed, 1), abs=0.005)
    assert overall_rate(bars, 3, 6) == pytest.approx((0.5237 * 20 / (cycles + 10), 0.75), abs=0.001)


def test_tomas_waves_are_those_that_gave_the_peak_score():
    runs = session_of([], [make_run("AE", seed=1, response_uv=6)], method="signed-average")

    found = detection.detections(score_runs(runs, runs[0].planned.method))

    times_ms = np.array(found.times_ms)
    for one in found.selections:
        for symbol, wave in one.waves_uv.items():
            peak_uv = np.array(wave)[(times_ms >= 200) & (times_ms <= 500)].max()
            assert peak_uv == pytest.approx(one.s1_uv[symbol][one.cycles - 1], abs=1e-3)
    assert [len(one.waves_uv) for one in found.selections] == [9, 9]


def test_averages_by_word_part_the_selections_of_one_run():
    paradigm = CentralWords(words=("A", "B", "C"))
    runs = session_of([], [make_run("ABA", seed=1)], paradigm=paradigm)

    found = averages_by_target(score_runs(runs, runs[0].planned.method)).targets

    assert {word: one.n_targets for word, one in found.items()} == {"A": 16, "B": 8}

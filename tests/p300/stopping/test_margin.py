from dataclasses import replace

import numpy as np
import pytest

from p300.analysis.figures import offline_figures
from p300.decoding.replay import decode_held_out, decode_run
from p300.methods.spec import MethodSpec
from p300.models.modelfile import dump_model, load_model
from p300.models.training import train
from p300.stopping.margin import Margin
from p300.stopping.rehearsal import Stop, rehearse
from tests.p300.stopping.steps import evidence_of, noisy_steps
from tests.support.runs import make_run


def test_the_lead_needed_in_the_mean_falls_with_the_cycles():
    assert rehearse(Margin(threshold=3), evidence_of([[0.5, 0]] * 30)) == [Stop(0, 6, 12, True)]


def test_it_takes_three_cycles_at_least_and_twenty_five_at_most():
    assert rehearse(Margin(), evidence_of([[9, 0]] * 30)) == [Stop(0, 3, 6, True)]
    assert rehearse(Margin(), evidence_of([[0, 0.01]] * 30)) == [Stop(1, 25, 50, False)]


def test_a_long_block_is_cut_into_successive_decisions_and_its_remainder_dropped():
    stops = rehearse(Margin(threshold=4), evidence_of([[1, 0]] * 14), successive=True)

    assert [stop.cycles for stop in stops] == [4, 4, 4]


@pytest.mark.parametrize("confidence", [0.8, 0.9])
def test_a_tuned_threshold_gives_the_accuracy_aimed_at_on_new_steps(confidence):
    rule = Margin(confidence=confidence)
    tuning = rule.tune(noisy_steps(0.8, n_steps=40, n_cycles=88, n_choices=6))

    new = noisy_steps(0.8, n_steps=400, n_cycles=25, n_choices=6, seed=1)

    right = [rehearse(rule, step.evidence, tuning)[0].index == step.target for step in new]
    assert np.mean(right) == pytest.approx(confidence + 0.02, abs=0.05)


def test_two_steps_each_need_a_higher_threshold_than_one():
    steps = noisy_steps(0.8, n_steps=20, n_cycles=88, n_choices=6)

    halves = [replace(step, evidence=replace(step.evidence, n_steps=2)) for step in steps]

    assert Margin().tune(halves)["threshold"] > Margin().tune(steps)["threshold"]


def test_a_few_lucky_decisions_do_not_lower_the_threshold():
    assert Margin().tune(noisy_steps(3, n_steps=2, n_cycles=4))["threshold"] >= Margin().threshold


def test_the_threshold_travels_in_the_model_file_and_stops_a_decode_early():
    model = train([make_run("ABCDEFGHI", cycles=8)], MethodSpec(name="lda"), [Margin()]).model

    loaded = load_model(dump_model(model))

    decoded = decode_run(make_run("HIDE", seed=1, cycles=8), loaded, Margin())
    assert "threshold" in loaded.tuning_for(Margin())
    assert [(made.symbol, made.flashes_used) for made in decoded.decisions] == [
        (symbol, 18) for symbol in "HIDE"
    ]


def test_offline_figures_count_each_decision_in_a_long_block():
    rule = Margin(successive=True, per_subject=False)
    runs = [make_run(symbol, seed=seed, cycles=13) for seed, symbol in enumerate("AEI")]

    decoded = decode_held_out(train(runs, MethodSpec(name="lda"), [rule]), runs[1], rule)

    figures = offline_figures(runs[1], decoded)
    assert figures.spelled_text == figures.target_text == "EEEE"
    assert figures.symbols_per_minute_theoretical == pytest.approx(60 / (18 * 0.25))

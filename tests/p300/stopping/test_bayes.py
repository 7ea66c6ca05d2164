from dataclasses import replace

import numpy as np
import pytest

from p300.stopping.bayes import Bayes
from p300.stopping.posterior import choice_posterior
from p300.stopping.rehearsal import rehearse
from tests.p300.stopping.steps import evidence_of, noisy_steps


@pytest.mark.parametrize("confidence", [0.8, 0.95])
@pytest.mark.parametrize("separation", [0.8, 2.0])
def test_it_is_right_at_least_as_often_as_it_was_asked_to_be(separation, confidence):
    steps = noisy_steps(separation, n_steps=200, n_cycles=60, n_choices=6)

    stops = [rehearse(Bayes(confidence=confidence), step.evidence)[0] for step in steps]

    assert np.mean([stop.reached for stop in stops]) > 0.95
    assert np.mean([a.index == b.target for a, b in zip(stops, steps, strict=True)]) >= confidence


def test_when_the_flashes_run_out_it_says_how_unsure_it_is():
    choice = Bayes().decide(evidence_of([[0.1, -0.1, 0.05]]), {}, final=True)

    assert (choice.index, choice.forced) == (0, True)
    assert choice.confidence == pytest.approx(1 / 3, abs=0.03)


def test_each_of_two_steps_takes_half_the_risk():
    evidence = evidence_of([[0.3, -0.3]] * 40)

    one, two = (rehearse(Bayes(), replace(evidence, n_steps=n))[0] for n in (1, 2))

    seen = evidence.take(slice(two.flashes))
    assert two.flashes > one.flashes
    assert seen.posterior()[0] >= np.sqrt(0.95)


def test_a_prior_shortens_a_step_but_never_chooses_a_symbol_that_has_not_flashed():
    evidence = evidence_of([[-0.5, -0.5, 0.5]] * 20)

    expected = replace(evidence, log_prior=np.log([0.001, 0.001, 0.998]))

    assert rehearse(Bayes(), expected)[0].flashes == 3 < rehearse(Bayes(), evidence)[0].flashes


def test_neutral_flashes_leave_every_choice_equally_likely():
    lit = np.array([[1, 0], [1, 0], [0, 1]], dtype=bool)

    assert choice_posterior(np.zeros(3), lit, np.arange(3.0)).tolist() == [0.5, 0.5]


def test_a_missing_response_counts_for_less_right_after_another():
    lit = np.array([[0, 0], [1, 0], [1, 0], [0, 1]], dtype=bool)
    scores = np.array([-2.0, 2.0, -2.0, 0.5])

    soon, late = (choice_posterior(scores, lit, np.arange(4) * gap_s) for gap_s in (0.08, 1.0))

    assert soon[0] > late[0]

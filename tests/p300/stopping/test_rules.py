from dataclasses import replace

import numpy as np
import pytest

from p300.errors import InputError
from p300.methods import Method
from p300.methods.spec import MethodSpec
from p300.stopping import parse_stopping
from p300.stopping.fixed import Fixed
from p300.stopping.rehearsal import Stop, rehearse
from p300.stopping.two_scores import TwoScores
from tests.p300.stopping.steps import evidence_of


class Scripted(Method):
    """Gives the next pair of (peaks, powers) after each cycle of three flashes."""

    def __init__(self, *cycles):
        self.cycles = cycles

    def rank(self, evidence, lit):
        return np.array(self.cycles[min(len(lit) // 3, len(self.cycles)) - 1], dtype=float).T


def two_scores(*cycles):
    return rehearse(TwoScores(), replace(evidence_of(np.zeros((12, 3))), method=Scripted(*cycles)))


def test_two_scores_waits_until_one_choice_tops_both():
    assert two_scores(([3, 2, 1], [1, 5, 1]), ([1, 4, 1], [1, 5, 1])) == [Stop(1, 2, 6, True)]


def test_a_tie_in_power_with_the_complementary_code_counts_as_topping_it():
    assert two_scores(([1, 0, 4], [5, 1, 5])) == [Stop(2, 1, 3, True)]


@pytest.mark.parametrize("scores", [([3, 2, 1], [1, 5, 1]), ([0, 0, 0], [0, 0, 0])])
def test_after_ten_cycles_without_agreement_nothing_is_detected(scores):
    assert two_scores(scores) == [Stop(None, 10, 30, False)]


def test_fixed_uses_every_flash_or_its_first_cycles():
    evidence = evidence_of([[1, 0], [1, 0], [0, 9]])

    assert rehearse(Fixed(), evidence) == [Stop(1, 3, 6, True)]
    assert rehearse(Fixed(max_cycles=2), evidence) == [Stop(0, 2, 4, True)]


@pytest.mark.parametrize(
    ("rule", "method", "cycles", "reason"),
    [
        ("two-scores", "lda", 10, "needs a method with two scores"),
        ("margin", "signed-average", 10, "signed-average gives none"),
        ("window-vote", "lda", 2, "waits for 3 cycles"),
    ],
)
def test_a_senseless_combination_is_refused_with_the_reason(rule, method, cycles, reason):
    with pytest.raises(InputError, match=reason):
        parse_stopping(rule).check(MethodSpec(name=method), cycles)


def test_rules_with_the_same_settings_keep_their_thresholds_apart():
    assert parse_stopping("window-vote").key != parse_stopping("sequential-vote").key

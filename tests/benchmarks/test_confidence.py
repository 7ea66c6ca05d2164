from statistics import fmean

import pytest

from benchmarks.confidence import ASKED, PARADIGMS, spell


@pytest.mark.parametrize("paradigm", PARADIGMS, ids=lambda paradigm: paradigm["kind"])
def test_bayes_spells_a_simulated_subject_early_and_right_in_every_paradigm(paradigm):
    spelled = spell(paradigm, seed=0, n_selections=12)

    assert fmean(one.correct for one in spelled) >= 0.75
    assert fmean(one.cycles_used / one.n_steps for one in spelled) < 7


def test_a_subject_with_no_response_is_never_spelled_with_confidence():
    spelled = spell(PARADIGMS[0], seed=0, strength=0, n_selections=20)

    assert max(one.confidence for one in spelled) < ASKED

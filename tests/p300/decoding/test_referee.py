import numpy as np

from p300.decoding.referee import Referee, ScoredFlash
from p300.paradigms.cues import cues_of
from p300.recordings.run import Flash
from p300.stopping.fixed import Fixed


def decide(model, scored):
    """scored: (step, lit symbols, score) for each flash of one selection."""
    flashes = [
        Flash(float(onset), None, 1, tuple(lit), None, step)
        for onset, (step, lit, _) in enumerate(scored)
    ]
    referee = Referee(model, Fixed())
    events = [
        event
        for cue, (_, _, score) in zip(cues_of(flashes)[1], scored, strict=True)
        for event in referee.add(ScoredFlash(cue, 0.0, np.float64(score), True))
    ]
    return events[-1]


def test_a_row_and_then_a_column_meet_in_one_symbol(lda_model):
    decision = decide(lda_model, [(1, "AB", -1), (1, "CD", 1), (2, "AC", -1), (2, "BD", 1)])

    assert (decision.symbol, decision.flashes_used) == ("D", 4)
    assert [step.symbols for step in decision.steps] == [("C", "D"), ("D",)]


def test_the_region_that_was_shown_next_does_not_mend_a_wrong_first_step(lda_model):
    decision = decide(lda_model, [(1, "AB", 1), (1, "CD", -1), (2, "C", -1), (2, "D", 9)])

    assert decision.symbol in "AB"

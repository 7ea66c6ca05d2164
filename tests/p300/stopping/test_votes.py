from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from p300.stopping.bootstrap import bootstrap_map
from p300.stopping.rehearsal import Stop, rehearse
from p300.stopping.votes import SequentialVote, WindowVote
from tests.p300.stopping.steps import evidence_of, noisy_steps

YES, NO, END = range(3)

# One strong cycle for NO, then four for YES.
#   windows of   winners             vote   from cycle 1
#   1 cycle      NO YES YES YES YES  YES    NO
#   2            NO YES YES YES      YES    NO
#   3            NO YES YES          YES    NO
#   4            YES YES             YES    YES
#   5            YES                 YES    YES
MISLED = [[0, 5, 0], [2, 0, 0], [2, 0, 0], [2, 0, 0], [2, 0, 0]]


def test_window_votes_of_a_worked_case():
    leaders, shares = WindowVote().progress(np.array([MISLED], dtype=float))

    # After three cycles: YES (2 of 3), a tie that NO's higher total wins, and NO.
    # After four: YES, YES, a tie that YES's total now wins, and YES.
    assert leaders[0].tolist() == [NO, NO, NO, YES, YES]
    assert shares[0] == pytest.approx([1, 1, 2 / 3, 1, 1])


def test_moving_windows_outvote_an_early_mistake_that_sequential_votes_keep():
    assert rehearse(WindowVote(), evidence_of(MISLED)) == [Stop(YES, 4, 12, True)]
    assert rehearse(SequentialVote(), evidence_of(MISLED)) == [Stop(NO, 3, 9, True)]


@pytest.mark.parametrize("rule", [WindowVote(), SequentialVote()])
def test_even_a_unanimous_vote_waits_for_three_cycles(rule):
    assert rehearse(rule, evidence_of([[0, 0, 1]] * 10)) == [Stop(END, 3, 9, True)]


def test_four_votes_of_five_reach_eighty_per_cent():
    scores = [[0, 1, 0], *[[2, 0, 0]] * 9]

    assert rehearse(SequentialVote(), evidence_of(scores)) == [Stop(YES, 5, 15, True)]


def test_at_ten_cycles_the_leader_is_chosen_whatever_its_share():
    scores = [[0, 1, 0], *[[2, 0, 0]] * 19]

    assert rehearse(SequentialVote(threshold=1), evidence_of(scores)) == [Stop(YES, 10, 30, False)]


def test_the_subjects_own_threshold_replaces_the_default():
    scores = [[0, 1, 0], *[[2, 0, 0]] * 9]

    assert rehearse(SequentialVote(), evidence_of(scores), {"threshold": 0.75})[0].cycles == 4


def test_cycles_that_were_rejected_whole_cast_no_vote():
    evidence = evidence_of([[0, 0, 0]] * 3 + [[0, 1, 0]] * 7)

    rejected = replace(evidence, usable=evidence.cycles > 3)

    assert rehearse(WindowVote(), rejected) == [Stop(NO, 6, 18, True)]


@pytest.mark.parametrize("seed", range(10))
def test_window_votes_match_a_plain_count(seed):
    scores = np.random.default_rng(seed).normal(size=(10, 4))

    def majority(names):
        counts = Counter(names)
        return max(counts, key=lambda name: (counts[name], scores[:, name].sum())), counts

    leader, counts = majority(
        majority(scores[i : i + length].mean(axis=0).argmax() for i in range(11 - length))[0]
        for length in range(1, 11)
    )

    leaders, shares = WindowVote().progress(scores[None])
    assert (leaders[0, -1], shares[0, -1]) == (leader, counts[leader] / 10)


def test_the_bootstrap_asks_more_votes_of_a_weaker_subject():
    strong, weak = (WindowVote().tune(noisy_steps(separation)) for separation in (2.5, 0.7))

    assert strong["threshold"] == 0.7
    assert weak["threshold"] > 0.8


def test_a_protocol_may_keep_one_threshold_for_all():
    assert WindowVote(per_subject=False).tune(noisy_steps(1)) == {}


def test_a_stricter_threshold_is_reached_less_often_and_is_right_more_often():
    found = bootstrap_map(noisy_steps(0.7), WindowVote())

    assert found.thresholds == [0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1]
    assert found.reached[0][0] == 1  # One cycle casts one vote.
    assert found.reached[0][9] > found.reached[-1][9]
    assert found.plain_accuracy[9] < found.accuracy[0][9] < found.accuracy[-1][9]

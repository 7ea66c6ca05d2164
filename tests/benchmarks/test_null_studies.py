"""A small share of the `null-studies` benchmark. All of its studies are simulated."""

from statistics import mean

import pytest

from benchmarks.null_studies import EFFECTS, coverage, false_positives, null_plans


@pytest.mark.parametrize("kind", ["unequal SDs", "ceiling"])
def test_about_one_test_in_twenty_is_significant_with_no_effect(kind):
    plans = [plan for name, plan in null_plans() if name.endswith(kind) and "×" in name]

    shares = [share for plan in plans for share in false_positives(plan, 100).values()]

    assert len(shares) == 9
    assert mean(shares) == pytest.approx(0.05, abs=0.02)


@pytest.mark.long
def test_two_groups_of_unequal_size_at_the_ceiling_keep_their_level():
    shares = false_positives(dict(null_plans())["2 groups, ceiling"], 800)

    assert shares["Welch's t test, A"] == pytest.approx(0.05, abs=0.02)
    assert shares["Mann–Whitney test, A"] == pytest.approx(0.05, abs=0.02)


@pytest.mark.long
def test_intervals_hold_the_true_value_about_nineteen_times_in_twenty():
    plans = (EFFECTS[name] for name in ("2 groups", "2 × 4 mixed", "2 conditions"))

    shares = [share for plan in plans for share in coverage(plan, 150).values()]

    assert mean(shares) == pytest.approx(0.95, abs=0.02)
    assert min(shares) > 0.9

import pytest

from p300.statistics.rates import bits_per_minute, bits_per_selection


@pytest.mark.parametrize(
    ("accuracy", "selection_s", "printed"),
    [
        (1, 22.5, 14),
        (1, 30, 10),
        (1, 11.25, 28),
        (1, 18.75, 17),
        (0.83, 11.25, 19),
        (0.83, 18.75, 12),
        (1, 4.5, 69),
        (1, 12, 26),
        (0.83, 2.25, 97),
        (0.83, 9.75, 22),
    ],
)
def test_rates_round_to_those_of_kaplan(accuracy, selection_s, printed):
    assert round(bits_per_minute(36, accuracy, selection_s)) == printed


@pytest.mark.parametrize(
    ("n_symbols", "accuracy", "selection_s", "printed"),
    [
        (36, 0.92, 60 / 5.45, 23.75),
        (36, 0.795, 60 / 4.51, 15.3),
        (3, 0.834, 6, 7.70),
        (3, 1, 18, 5.28),
    ],
)
def test_rates_match_those_of_serby_and_chen(n_symbols, accuracy, selection_s, printed):
    assert bits_per_minute(n_symbols, accuracy, selection_s) == pytest.approx(printed, abs=0.03)


@pytest.mark.parametrize("accuracy", [0, 0.1, 1 / 3])
def test_no_information_passes_at_or_below_chance(accuracy):
    assert bits_per_selection(3, accuracy) == 0


def test_an_accuracy_in_per_cent_is_refused():
    with pytest.raises(ValueError, match="from 0 to 1"):
        bits_per_selection(36, 83)

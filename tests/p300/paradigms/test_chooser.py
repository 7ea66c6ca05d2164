from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax

from p300.paradigms.base import Key, choices_among
from p300.paradigms.chooser import LIKELY, Chooser, neighbours_of, separation_of


def keys_at(places, size=0.1):
    return [Key(str(n), (str(n),), x, y, size, size) for n, (x, y) in enumerate(places)]


def grid(n_rows, n_columns):
    width, height = 1 / n_columns, 1 / n_rows
    return [
        Key(f"{x}-{y}", (f"{x}-{y}",), (x + 0.5) * width, (y + 0.5) * height, width, height)
        for y in range(n_rows)
        for x in range(n_columns)
    ]


def random_flashes(chooser, count, seed=0):
    shown = []
    for _ in range(count):
        shown.append(chooser.random(shown, seed))
    return shown


@cache
def quadrature(n_flashes):
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    noise = np.array(list(product(nodes, repeat=n_flashes)))
    return noise, np.prod(list(product(weights / weights.sum(), repeat=n_flashes)), axis=1)


def information(chances, flashes, separation):
    """Nats that these flashes' Gaussian scores tell of the target, by Gauss–Hermite quadrature."""
    lit = np.array([[key in flash for key in range(len(chances))] for flash in flashes], float)
    noise, weights = quadrature(len(flashes))
    scores = separation * (lit.T[:, None] - 0.5) + np.sqrt(separation) * noise
    of_target = (scores * lit.T[:, None]).sum(axis=2)
    return chances @ (of_target - np.log(np.exp(scores @ lit) @ chances)) @ weights


layouts = st.one_of(
    st.builds(grid, st.integers(1, 10), st.integers(2, 10)),
    st.lists(st.tuples(st.floats(0, 1), st.floats(0, 1)), min_size=2, max_size=30).map(keys_at),
)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    keys=layouts,
    max_lit=st.none() | st.integers(1, 40),
    min_gap=st.integers(2, 6),
    sharpness=st.sampled_from([0, 1, 5, 500]),
    seed=st.integers(0, 2**63),
)
def test_any_mix_of_chosen_and_random_flashes_keeps_the_limits(
    keys, max_lit, min_gap, sharpness, seed
):
    chooser, rng, shown = Chooser(keys, max_lit, min_gap), np.random.default_rng(seed), []
    gap = min(min_gap, len(keys) - 1)
    for _ in range(20):
        chances = softmax(sharpness * rng.normal(size=len(keys)))
        if rng.random() < 0.3:
            flash, likely = chooser.random(shown, seed), np.ones(len(keys), bool)
        else:
            pending = int(rng.integers(len(shown) + 1))
            flash = chooser.choose(shown, seed, chances, pending, rng.choice([0, 1, 30]))
            likely = chances > 1.001 * LIKELY / len(keys)

        assert 1 <= len(set(flash)) == len(flash) <= (max_lit or max(len(keys) // 4, 1))
        assert all(set(flash).isdisjoint(earlier) for earlier in shown[-gap:])
        together = [key for key in flash if likely[key]]
        assert not chooser.neighbours[np.ix_(together, together)].any()
        shown.append(flash)


@pytest.mark.parametrize("separation", [0.5, 3, 8])
@pytest.mark.parametrize("pending", [[], [(0, 3, 6), (1, 4, 9)]], ids=["none", "two in flight"])
def test_a_chosen_flash_tells_nearly_as_much_as_the_best_of_all_allowed(separation, pending):
    chooser, rng = Chooser(grid(3, 4)), np.random.default_rng(1)
    shares = []
    for seed in range(4):
        chances = rng.dirichlet(np.ones(12))
        likely = chances >= LIKELY / 12
        history = [tuple(range(12)), *pending, (), ()]  # Every key is free to be lit.
        n_pending = len(history) - 1
        known = information(chances, pending, separation) if pending else 0
        gains = {
            flash: information(chances, [*pending, flash], separation) - known
            for size in (1, 2, 3)
            for flash in combinations(range(12), size)
            if not any(
                chooser.neighbours[a, b] and likely[a] and likely[b]
                for a, b in combinations(flash, 2)
            )
        }
        chosen = chooser.choose(history, seed, chances, n_pending, separation)
        shares.append(gains[chosen] / max(gains.values()))

    assert min(shares) > 0.85
    assert np.mean(shares) > 0.95


def test_a_question_that_is_in_flight_is_not_asked_again():
    chooser = Chooser(grid(1, 8), max_lit=1)
    chances = np.array([0.4, 0.01, 0.3, 0.01, 0.26, 0.01, 0.005, 0.005])
    shown = [*((key,) for key in range(1, 8)), (0,), (6,), (7,)]

    assert chooser.choose(shown, 0, chances, 0, 8) == (0,)
    assert chooser.choose(shown, 0, chances, 3, 8) in [(2,), (4,)]


def test_two_leaders_are_lit_apart():
    chances = np.full(36, 0.001)
    chances[[0, 20]] = 0.48

    flash = Chooser(grid(6, 6)).choose([], 0, chances, 0, 3)

    assert (0 in flash) != (20 in flash)


def test_keys_that_the_prior_rules_out_are_still_lit_early():
    chooser, shown = Chooser(grid(9, 8)), []
    prior = np.zeros(72)
    prior[:3] = 0.9, 0.09, 0.01
    for _ in range(9):
        shown.append(chooser.choose(shown, 0, prior, min(len(shown), 5), 3))

    assert set().union(*shown) == set(range(72))


def test_the_seed_alone_decides_between_equal_flashes():
    def flashes(seed):
        chooser = Chooser(grid(6, 6))
        shown = random_flashes(chooser, 5, seed)
        return [*shown, chooser.choose(shown, seed, np.ones(36), 5, 3)]

    assert flashes(1) == flashes(1)
    assert all(one != other for one, other in zip(flashes(1), flashes(2), strict=True))


@pytest.mark.parametrize(
    "shape", [(1, 4), (2, 3), (1, 7), (3, 3), (4, 4), (6, 6), (9, 8), (16, 16)]
)
def test_random_flashes_are_balanced_and_tell_every_key_apart(shape):
    chooser = Chooser(grid(*shape))

    shown = random_flashes(chooser, 120)

    counts = np.bincount(np.concatenate(shown), minlength=chooser.n_keys)
    assert np.ptp(counts) <= 2
    assert len(choices_among(shown)) == chooser.n_keys
    gaps = np.diff([number for number, flash in enumerate(shown) if 0 in flash])
    assert len(set(gaps)) > 2


@pytest.mark.parametrize("n_keys", [2, 3])
def test_too_few_keys_take_turns_and_say_so(n_keys):
    chooser = Chooser(grid(1, n_keys))

    shown = random_flashes(chooser, 12)

    assert shown == shown[:n_keys] * (12 // n_keys)
    assert chooser.foreseeable
    assert not Chooser(grid(1, 4)).foreseeable


def test_neighbours_lie_side_by_side_whatever_the_keys_shape():
    angles = np.arange(8) * np.pi / 4
    ring = keys_at(zip(0.5 + 0.4 * np.cos(angles), 0.5 + 0.4 * np.sin(angles), strict=True))

    assert np.flatnonzero(neighbours_of(grid(3, 10))[14]).tolist() == [4, 13, 15, 24]
    assert np.flatnonzero(neighbours_of(ring)[0]).tolist() == [1, 7]


@pytest.mark.parametrize("separation", [0.5, 3, 10])
def test_the_separation_is_found_without_labels(separation):
    rng = np.random.default_rng(0)
    scores = rng.normal(separation * ((rng.random(5000) < 0.2) - 0.5), np.sqrt(separation))

    with_lost_epochs = np.concatenate([scores, np.zeros(1000)])

    assert separation_of(with_lost_epochs) == pytest.approx(separation, rel=0.06)


@pytest.mark.parametrize(
    ("posterior", "n_pending", "separation", "cause"),
    [
        ([1, 1, 1], 0, 3, "each of 4 keys"),
        ([0, 0, 0, 0], 0, 3, "not all 0"),
        ([1, np.nan, 1, 1], 0, 3, "finite"),
        ([1, -1, 1, 1], 0, 3, "0 or more"),
        ([1, 1, 1, 1], 2, 3, "can't be pending"),
        ([1, 1, 1, 1], 0, np.nan, "separation"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(posterior, n_pending, separation, cause):
    with pytest.raises(ValueError, match=cause):
        Chooser(grid(2, 2)).choose([(0,)], 0, np.array(posterior, float), n_pending, separation)

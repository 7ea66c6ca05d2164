import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from p300.errors import InputError
from p300.signal.sites import place_of
from p300.simulation.scalp import places_of
from p300.simulation.subject import SimulatedSubject
from p300.task.scenes import Key, Scene

RATE_HZ = 200
CHANNELS = ("Fp1", "Fz", "Cz", "Pz", "PO7", "Oz")
FP1, FZ, CZ, PZ, PO7, OZ = range(6)
KEYS = tuple(Key(name, (name,), 0.2 * i, 0.5, 0.2, 0.2) for i, name in enumerate("ABC"))
PAUSE = Scene("cue", 5.0, 1, KEYS)


def new_subject(**changes):
    return SimulatedSubject(**{"channels": CHANNELS, "rate_hz": RATE_HZ, "seed": 1} | changes)


def flash(lit, target="A", selection=1):
    return Scene("flash", 0.1, selection, KEYS, lit=(lit,), target=target)


def added_by(scenes, *, intent=(), **changes):
    """What the scenes, given by onset, add to the same subject's EEG with nothing to watch."""
    watching, resting = new_subject(**changes), new_subject(**changes)
    watching.begin_run(intent)
    resting.begin_run()
    for onset_s, scene in scenes.items():
        watching.watch(scene, onset_s)
    n_samples = round((max(scenes) + 2) * RATE_HZ)
    return watching.read(n_samples) - resting.read(n_samples)


def response_to(scene, **options):
    """Shape (n_channels, n_times): the mean over 50 showings, two seconds apart."""
    added = added_by({2.0 * index: scene for index in range(50)}, **options)
    return added.reshape(len(CHANNELS), 50, -1).mean(axis=1)


def test_samples_do_not_depend_on_how_reads_are_cut():
    scenes = [flash("ABC"[index % 3]) if index % 10 else PAUSE for index in range(80)]
    whole, piecemeal = new_subject(), new_subject()
    pieces = []
    for index, scene in enumerate(scenes):
        for subject in (whole, piecemeal):
            subject.watch(scene, index * 0.25)
        pieces += [piecemeal.read(n_samples) for n_samples in (1, 0, 42, 7)]

    np.testing.assert_array_equal(np.hstack(pieces), whole.read(80 * 50))


def test_noise_is_new_in_each_run_unless_its_seed_is_repeated():
    subject = new_subject()
    runs = []
    for run_seed in (None, None, 77, 77):
        subject.begin_run(run_seed=run_seed)
        runs.append(subject.read(100))

    assert not np.allclose(runs[0], runs[1])
    np.testing.assert_array_equal(runs[2], runs[3])


def test_traits_follow_the_seed_and_not_the_montage():
    assert new_subject().traits == new_subject(channels=["Pz"], rate_hz=1000).traits
    assert new_subject().traits != new_subject(seed=2).traits


def test_attended_flash_evokes_an_occipital_n1_and_a_parietal_p300():
    response = response_to(flash("A"))

    assert 0.15 < response[PO7].argmin() / RATE_HZ < 0.23
    assert 0.3 < response[PZ].argmax() / RATE_HZ < 0.45
    assert response[PZ].max() > response[CZ].max() > 2 * response[FZ].max() > 0


def test_distant_flash_evokes_only_an_early_visual_response():
    response = response_to(flash("C"))

    assert response[OZ].max() > 0.5
    assert np.abs(response[:, round(0.3 * RATE_HZ) :]).max() < 0.01


def test_neighbouring_key_evokes_a_weak_p300():
    assert 0.1 < response_to(flash("B"))[PZ].max() / response_to(flash("A"))[PZ].max() < 0.3


def test_p300_is_smaller_right_after_another():
    one, quick, slow = (
        added_by({3.0 * index + gap_s: flash("A") for index in range(100) for gap_s in gaps_s})
        for gaps_s in ([0], [0, 0.15], [0, 1.5])
    )

    assert (quick[PZ].sum() - one[PZ].sum()) < 0.8 * (slow[PZ].sum() - one[PZ].sum())


def test_p300_varies_in_latency_and_size():
    waves = added_by({2.0 * index: flash("A") for index in range(50)})[PZ].reshape(50, -1)

    assert 0.01 < waves.argmax(axis=1).std() / RATE_HZ < 0.04
    assert 0.1 < waves.max(axis=1).std() / waves.max(axis=1).mean() < 0.3


def test_free_spelling_attends_to_the_intended_symbol_of_that_selection():
    secret = response_to(flash("C", target=None, selection=2), intent=("A", "C"))

    np.testing.assert_array_equal(secret, response_to(flash("C", target="C")))


def test_at_strength_zero_a_target_looks_like_any_flash():
    np.testing.assert_array_equal(*(response_to(flash(lit), strength=0) for lit in "AC"))


def test_pauses_add_frontal_blinks():
    added = added_by({5.0 * index: PAUSE for index in range(10)})

    assert added[FP1].max() > 40
    assert added[FP1].max() > 10 * added[PZ].max()


@pytest.mark.parametrize("rate_hz", [128, 1000])
def test_background_falls_as_one_over_f_with_an_occipital_alpha_peak(rate_hz):
    subject = new_subject(rate_hz=rate_hz)

    hz, power = signal.welch(
        subject.read(200 * rate_hz), rate_hz, nperseg=rate_hz, average="median"
    )

    assert -1.3 < np.polyfit(np.log(hz[2:30]), np.log(power[CZ, 2:30]), 1)[0] < -0.7
    assert hz[7 + power[OZ, 7:14].argmax()] == pytest.approx(subject.traits.alpha_hz, abs=1)


def test_nearer_channels_share_more_noise():
    correlation = np.corrcoef(new_subject().read(100 * RATE_HZ))

    assert correlation[PZ, CZ] > correlation[PZ, FZ] > 0.1


def test_memory_does_not_grow_with_the_length_of_a_run():
    subject = new_subject()
    tracemalloc.start()
    for second in range(1200):
        subject.watch(replace(flash("A"), selection=second), second)
        subject.read(RATE_HZ)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    assert peak_bytes < 2**20  # The samples alone are 11 MiB.


def test_channel_names_are_recognised_in_their_usual_spellings():
    assert place_of("EEG CZ-REF") == place_of("Cz..") == (0, 0)
    assert place_of("T5") == place_of("P7")
    assert place_of("PO7")[0] == -place_of("PO8")[0] < 0


def test_unknown_channels_get_places_of_their_own():
    places = places_of(["Pz", *(f"ch{number}" for number in range(31))])

    assert len(np.unique(places, axis=0)) == 32


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"channels": []}, "at least one channel"),
        ({"rate_hz": 20}, "60 Hz or more"),
        ({"seed": -1}, "seed must be"),
        ({"strength": float("nan")}, "strength must be"),
    ],
)
def test_impossible_subject_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        new_subject(**changes)

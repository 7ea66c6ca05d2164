from dataclasses import replace

import numpy as np
import pytest

from p300.methods.spec import MethodSpec
from p300.models.training import train
from p300.protocols.plan import plan_session
from p300.protocols.presets import load_preset
from p300.simulation.session import secret_text, simulate_run, simulate_session
from p300.simulation.subject import SimulatedSubject

BRAIN = load_preset("brain")
MONTAGES = {
    "Kaplan": ("C3 C4 P8 PO7 PO8 O1 O2", 128),
    "Fazel-Rezai": ("Fz Cz Pz Oz P3 P4 PO7 PO8", 256),
    "Chen": ("Fz FCz Cz CPz P3 Pz P4", 1000),
    "Serby": ("Cz Pz Fz", 250),
    "Toma": ("Pz", 400),
    "unnamed": ("1 2 3 4 5 6 7 8", 250),
}


def calibration_auc(montage, seed, strength=1.0):
    """Cross-validated by selection, over the calibration words of `brain`."""
    channels, rate_hz = MONTAGES[montage]
    subject = SimulatedSubject(
        channels=channels.split(), rate_hz=rate_hz, seed=seed, strength=strength
    )
    runs = [simulate_run(run, subject) for run in plan_session(BRAIN, seed, []) if run.trains]
    return train(runs, MethodSpec(name="lda")).model.auc


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("montage", MONTAGES)
def test_single_flash_auc_is_in_the_range_that_people_give(montage, seed):
    assert 0.8 < calibration_auc(montage, seed) < 0.95


def test_subject_of_no_strength_is_decoded_at_chance():
    assert calibration_auc("Kaplan", seed=0, strength=0) == pytest.approx(0.5, abs=0.06)


def test_flashes_fall_on_samples_and_keep_the_planned_mean_interval():
    planned = plan_session(BRAIN, 0, [])[0]

    run = simulate_run(planned, SimulatedSubject(channels=["Pz"], rate_hz=250, seed=0))

    samples = np.array([flash.onset_s for flash in run.flashes if flash.selection == 1]) * 250
    np.testing.assert_allclose(samples, samples.round())
    assert np.diff(samples).mean() == pytest.approx(0.1875 * 250, abs=0.01)
    assert run.recording.duration_s > run.flashes[-1].onset_s + 1


def test_free_spelling_shows_every_cycle_and_records_the_secret_text():
    *_, (planned, run) = simulate_session(BRAIN, 0)

    assert planned.targets == ()
    assert list(run.targets.values()) == ["F", "L", "Y"]
    assert len(run.flashes) == 3 * 5 * 12


def test_secret_text_is_drawn_where_the_stage_has_no_example():
    planned = plan_session(BRAIN, 0, [])[-1]
    planned = replace(planned, stage=planned.stage.model_copy(update={"example": None}))

    assert len(secret_text(planned)) == 3
    assert set(secret_text(planned)) <= set(planned.paradigm.symbols)

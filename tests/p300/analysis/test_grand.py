from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy import stats

from p300.analysis.components import (
    Window,
    half_area_latency,
    mean_amplitude,
    peak_latency,
    sites_for,
)
from p300.analysis.grand import (
    Erp,
    common_channels,
    common_times,
    grand_average,
    pooled,
    sharing_a_channel,
)
from tests.p300.analysis.test_averages import averaged, departure, made_run, mne_waves, shared_runs

P300 = Window(250, 500, "positive")
TIMES_MS = np.arange(-100.0, 801, 4)


def erp_of(*runs, **settings):
    return Erp.of(averaged(*runs, **settings))


def renamed(run, *channels):
    return replace(run, recording=replace(run.recording, channels=channels))


def test_a_subjects_visits_are_pooled_as_if_their_epochs_were_averaged_at_once():
    short, long = made_run(n_flashes=12, peak_uv=30), made_run(n_flashes=60, seed=1)

    found, whole = pooled([erp_of(short), erp_of(long)]), erp_of(short, long)

    assert found.counts.tolist() == whole.counts.tolist()
    assert found.means_uv == pytest.approx(whole.means_uv, abs=2e-3)


def test_subjects_weigh_the_same_and_the_interval_is_students():
    waves = np.random.default_rng(0).normal(size=(7, 3, 5))

    grand = grand_average(iter(waves))

    interval = stats.ttest_1samp(waves, 0).confidence_interval()
    assert np.array(grand[:3]) == pytest.approx(np.array([waves.mean(axis=0), *interval]))
    assert np.isnan(grand_average(waves[:1]).low).all()


def test_other_spellings_orders_rates_and_spans_meet():
    first = erp_of(made_run())
    run = renamed(made_run(250.0, seed=1, peak_uv=20), "EEG PZ-REF", "Oz", "cz.")
    second = erp_of(run, window_s=(-0.2, 0.6))

    channels, times_ms = common_channels([first, second]), common_times([first, second])
    grand = grand_average(erp.on(channels, times_ms).difference_uv for erp in (first, second))

    assert (channels, times_ms[0], times_ms[-1]) == (("Cz", "Pz"), -100, 600)
    assert grand.mean[:, times_ms == 300] == pytest.approx(15, abs=0.5)
    assert second.on(channels, times_ms).target_uv[1, 0] == second.target_uv[0, 25]


def test_a_montage_that_shares_no_channel_is_singled_out():
    usual, odd = erp_of(made_run()), erp_of(renamed(made_run(), "1", "2", "3"))

    assert sharing_a_channel([odd, usual, usual]) == [False, True, True]


@pytest.mark.parametrize(("polarity", "sign"), [("positive", 1), ("negative", -1)])
def test_a_known_bump_has_its_amplitude_and_latency(polarity, sign):
    wave = sign * 10 * np.exp(-(((TIMES_MS - 360) / 30) ** 2))
    window = Window(248, 500, polarity)

    area = sign * 10 * 30 * np.sqrt(np.pi)
    assert mean_amplitude(wave, TIMES_MS, window) == pytest.approx(area / 256, rel=1e-4)
    assert peak_latency(wave, TIMES_MS, window) == 360
    assert half_area_latency(wave, TIMES_MS, window) == pytest.approx(360, abs=0.01)


def test_a_slope_has_no_peak_and_the_wrong_sign_has_no_latency():
    assert peak_latency(TIMES_MS, TIMES_MS, P300) is None
    assert half_area_latency(-TIMES_MS, TIMES_MS, P300) is None
    assert P300.fits(TIMES_MS)
    assert not P300.fits(TIMES_MS[TIMES_MS < 480])


def test_a_window_is_measured_where_it_was_asked_for_or_else_at_the_usual_sites():
    channels = ["Fz", "Pz", "Oz"]

    assert sites_for("positive", ["FZ", "C3"], channels) == [0]
    assert sites_for("positive", ["C3"], channels) == []
    assert sites_for("positive", [], channels) == [1]
    assert sites_for("negative", [], channels) == [2]
    assert sites_for("negative", [], ["1", "2"]) == [0, 1]


def test_real_subjects_grand_average_and_measures_are_mnes():
    ours, theirs = [], []
    for person in ("akimpech-s01", "akimpech-s05", "akimpech-s08"):
        runs = shared_runs("more-recordings", person)[:2]
        ours.append(erp := pooled([erp_of(run, reject_uv="off") for run in runs]))
        info = mne.create_info(list(erp.channels), 250, "eeg")
        theirs.append(mne.EvokedArray(mne_waves(runs, TIMES_MS), info, -0.1, verbose="error"))

    grand = grand_average(erp.difference_uv for erp in ours)

    with mne.use_log_level("error"):
        assert departure(grand.mean, mne.grand_average(theirs).data) < 0.03
    for erp, evoked in zip(ours, theirs, strict=True):
        wave, evoked = erp.difference_uv[erp.rows["cz"]], evoked.pick("Cz").crop(0.2, 0.5)
        window = Window(200, 500, "positive")
        assert mean_amplitude(wave, TIMES_MS, window) == pytest.approx(evoked.data.mean(), abs=0.02)
        peak_ms = 1000 * evoked.get_peak(mode="pos")[1]
        assert peak_latency(wave, TIMES_MS, window) == pytest.approx(peak_ms, abs=4.01)

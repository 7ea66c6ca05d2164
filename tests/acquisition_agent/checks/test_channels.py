"""Channel states, on made-up signal and on real OpenBCI and Muse recordings."""

import numpy as np
import pytest
from scipy import signal

from acquisition_agent.checks.signal import channel_states
from acquisition_agent.device.channels import judge_channels
from p300.recordings.run import Recording
from tests.support.data import shared_path

TIMES_S = np.arange(1000) / 250


def healthy(n_channels=8):
    return np.random.default_rng(1).normal(0, 10, (n_channels, len(TIMES_S)))


def recorded(samples_uv, rate_hz=250):
    return Recording(samples_uv, rate_hz, tuple(f"E{n}" for n in range(len(samples_uv))))


def states(samples_uv, rate_hz=250):
    return list(channel_states(recorded(samples_uv, rate_hz)).values())


@pytest.fixture
def openbci_uv():
    name = "OpenBCI-sampleData-1-blinks-jawClench-alpha.first2000.txt"
    path = shared_path("formats", "openbci-gui", name)
    return np.loadtxt(path, delimiter=",", comments="%", usecols=range(1, 9)).T


def test_half_a_board_of_zeros_is_flat():
    samples_uv = healthy(16)
    samples_uv[8:] = 0

    assert states(samples_uv) == ["good"] * 8 + ["flat"] * 8


@pytest.mark.parametrize("scale", [0, 0.001, np.nan])
def test_board_with_no_signal_at_all_is_flat(scale):
    assert states(healthy() * scale) == ["flat"] * 8


def test_channels_at_the_amplifiers_limit_are_railed_and_a_large_offset_is_not():
    samples_uv = healthy() + 150_000 + 500 * TIMES_S
    samples_uv[2:] = -187_500

    findings = list(judge_channels(recorded(samples_uv)).values())

    assert [finding.state for finding in findings] == ["good"] * 2 + ["railed"] * 6
    assert findings[2].figure == "at -187500 µV"
    assert "gel" in findings[2].advice


@pytest.mark.parametrize("hz", [50, 59.9])
def test_hum_is_named_with_its_size_and_frequency(hz):
    samples_uv = healthy(2)
    samples_uv[0] += 200 * np.sqrt(2) * np.sin(2 * np.pi * hz * TIMES_S)

    humming, clean = judge_channels(recorded(samples_uv)).values()

    assert (humming.state, clean.state) == ("mains", "good")
    assert humming.figure.endswith(f"µV at {round(hz)} Hz")
    assert float(humming.figure.split()[0]) == pytest.approx(200, abs=3)


def test_steady_noise_is_noisy_and_blinks_are_not():
    samples_uv = healthy(3)
    samples_uv[0] *= 10
    for blink_s in (0.5, 2.2, 3.3):
        samples_uv[1] += 400 * np.exp(-(((TIMES_S - blink_s) / 0.08) ** 2))

    assert states(samples_uv) == ["noisy", "good", "good"]


def test_lost_packets_are_no_fault_of_a_channel():
    samples_uv = healthy() + 60_000
    samples_uv[:, 100:400:50] = np.nan

    assert states(samples_uv) == ["good"] * 8


def test_poor_radio_link_leaves_the_channels_judged_on_what_arrived():
    samples_uv = healthy(3) + 60_000
    samples_uv[1:] = [[0], [-187_500]]
    samples_uv[:, ::20] = np.nan

    assert states(samples_uv) == ["good", "flat", "railed"]


def test_real_cyton_recording_has_hum_but_its_offsets_are_no_fault(openbci_uv):
    means_uv = openbci_uv.mean(axis=1, keepdims=True)
    without_hum = signal.filtfilt(*signal.iirnotch(60, 10, fs=250), openbci_uv - means_uv)

    assert means_uv.max() > 60_000
    assert states(openbci_uv) == ["mains"] * 8
    assert states(without_hum + means_uv) == ["good"] * 8


def test_real_muse_recording_has_mains_on_tp9_alone():
    path = shared_path("formats", "muse-p300", "data_2017-02-04-15_45_13.csv")
    samples_uv = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 5), max_rows=1024).T

    assert states(samples_uv, 256) == ["mains", "good", "good", "good"]
    assert judge_channels(recorded(samples_uv, 256))["E0"].figure.endswith("at 50 Hz")

"""The EEG that goes on whatever is shown: 1/f noise, alpha and the amplifier's own noise."""

from collections.abc import Iterator

import numpy as np
from scipy import signal

from p300.arrays import Floats
from p300.simulation.scalp import spread
from p300.simulation.traits import Traits

# A pole with a zero an octave above it, every two octaves, makes power fall as 1/f.
_PINK_POLES_HZ = 0.25 * 4.0 ** np.arange(5)
# The background's amplitude is stated for this band, so that it means the same at every rate.
_BAND_HZ = np.arange(1.0, 30.0, 0.25)
_RESPONSE_BAND_HZ = np.arange(1.0, 12.0, 0.25)
_CORRELATION_LENGTH = 1.2
_ALPHA_BANDWIDTH_HZ = 1.2
_ALPHA_PLACES = ((-0.3, -0.85), (0.3, -0.85))
_AMPLIFIER_UV_PER_ROOT_HZ = 0.1


class Background:
    """One subject's ongoing EEG on one montage. Every source is filtered white noise."""

    def __init__(self, traits: Traits, places: Floats, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        poles_hz = _PINK_POLES_HZ[rate_hz / 2 > _PINK_POLES_HZ]
        decay = -2 * np.pi * poles_hz / rate_hz
        pink = signal.zpk2sos(np.exp(2 * decay), np.exp(decay), 1.0)
        peak = signal.iirpeak(traits.alpha_hz, traits.alpha_hz / _ALPHA_BANDWIDTH_HZ, fs=rate_hz)

        distances = np.linalg.norm(places[:, None] - places[None], axis=-1)
        correlation = 0.97 * np.exp(-distances / _CORRELATION_LENGTH) + 0.03 * np.eye(len(places))
        alpha = np.column_stack([spread(places, place, 0.55) for place in _ALPHA_PLACES])
        amplifier_uv = _AMPLIFIER_UV_PER_ROOT_HZ * np.sqrt(rate_hz / 2)
        # Each is a filter, and a matrix of shape (n_channels, n_sources).
        self._sources = (
            (self._to_unit_power(pink), traits.background_uv * np.linalg.cholesky(correlation)),
            (self._to_unit_power(signal.tf2sos(*peak)), traits.alpha_uv * alpha),
            (signal.tf2sos([1.0], [1.0]), amplifier_uv * np.eye(len(places))),
        )

    def blocks(self, n_samples: int, rng: np.random.Generator) -> Iterator[Floats]:
        """An endless signal in microvolts, in blocks of shape (n_channels, n_samples)."""
        states = [np.zeros((len(sos), mixing.shape[1], 2)) for sos, mixing in self._sources]

        def next_block() -> Floats:
            parts = []
            for index, (sos, mixing) in enumerate(self._sources):
                white = rng.standard_normal((mixing.shape[1], n_samples))
                filtered, states[index] = signal.sosfilt(sos, white, zi=states[index])
                parts.append(mixing @ filtered)
            return np.sum(parts, axis=0)

        next_block()  # The filters start from rest.
        while True:
            yield next_block()

    def separation(self, wave_uv: Floats) -> float:
        """The d' of a matched filter for a wave of shape (n_channels, n_times) in this noise.

        d'² = 4 ∫ S(f)ᴴ N(f)⁻¹ S(f) df, for the wave's spectrum S and the one-sided noise density N.
        """
        hz = _RESPONSE_BAND_HZ
        times_s = np.arange(wave_uv.shape[1]) / self._rate_hz
        spectrum = np.exp(-2j * np.pi * hz[:, None] * times_s) @ wave_uv.T / self._rate_hz
        density = sum(
            self._density(sos, hz)[:, None, None] * (mixing @ mixing.T)
            for sos, mixing in self._sources
        )
        whitened = np.linalg.solve(density, spectrum[..., None])[..., 0]
        return float(np.sqrt(4 * np.vdot(spectrum, whitened).real * (hz[1] - hz[0])))

    def _density(self, sos: Floats, hz: Floats) -> Floats:
        _, gain = signal.sosfreqz(sos, worN=hz, fs=self._rate_hz)
        return np.abs(gain) ** 2 * 2 / self._rate_hz

    def _to_unit_power(self, sos: Floats) -> Floats:
        scaled = sos.copy()
        scaled[0, :3] /= np.sqrt(np.trapezoid(self._density(sos, _BAND_HZ), _BAND_HZ))
        return scaled

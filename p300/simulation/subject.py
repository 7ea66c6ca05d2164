"""A subject who watches the screen and answers in the EEG, or in an oddball by a key too."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError
from p300.recordings.run import Role
from p300.simulation.background import Background
from p300.simulation.behaviour import Behaviour
from p300.simulation.lapses import Lapses
from p300.simulation.responses import Responses
from p300.simulation.scalp import places_of
from p300.simulation.traits import draw_traits
from p300.task.scenes import Key, Scene

MIN_RATE_HZ = 60.0

_BLOCK_S = 4.0
# A P300 right after another has half its size, and recovers with this time constant.
_REFRACTORY_LOSS = 0.5
_RECOVERY_S = 0.4
_NEIGHBOUR_SHARE = 0.15
_NEIGHBOUR_REACH = 1.25  # Times the distance to the nearest key, which leaves out diagonals.
_PAUSES = ("cue", "wait", "result")
_PAUSE_BLINKS = 8.0  # People hold their blinks back until the flashing stops.


class SimulatedSubject:
    """Makes EEG on demand. Show it each scene before reading the samples from that moment on.

    seed: fixes the subject's traits, and the noise of each of its runs.
    strength: scales the N1 and P300. At 0 the EEG says nothing about the target.
    """

    def __init__(
        self, *, channels: Sequence[str], rate_hz: float, seed: int, strength: float = 1.0
    ) -> None:
        if not channels:
            raise InputError("a simulated subject needs at least one channel")
        if not MIN_RATE_HZ <= rate_hz < math.inf:
            raise InputError(f"a simulated subject needs {MIN_RATE_HZ:g} Hz or more, not {rate_hz}")
        if seed < 0:
            raise InputError(f"the seed must be 0 or more, not {seed}")
        if not 0 <= strength < math.inf:
            raise InputError(f"the strength must be 0 or more, not {strength}")
        self.channels = tuple(channels)
        self.rate_hz = rate_hz
        self.traits = draw_traits(np.random.default_rng(seed))
        self._seed = seed
        self._strength = strength
        places = places_of(channels)
        self._background = Background(self.traits, places, rate_hz)
        self._responses = Responses(self.traits, places, rate_hz, self._background)
        self._block_length = round(_BLOCK_S * rate_hz)
        self._n_runs = 0
        self._restart((), run_seed=0)

    def begin_run(
        self,
        intent: tuple[str, ...] = (),
        *,
        run_seed: int | None = None,
        eyes_closed: bool = False,
        lapses: Lapses = (),
    ) -> None:
        """Restart the clock at 0, with fresh noise.

        intent: what the subject means to spell where the screen names no target.
        run_seed: picks the noise. Without it, runs are told apart by counting them.
        eyes_closed: in a rest.
        lapses: when the subject attends to nothing. The flashes are still seen.
        """
        self._n_runs += 1
        self._restart(intent, self._n_runs if run_seed is None else run_seed)
        self._eyes_closed, self._lapses = eyes_closed, lapses

    def watch(self, scene: Scene, onset_s: float) -> None:
        """See a scene that begins `onset_s` after the run's first sample."""
        if scene.flash is not None and scene.flash.role is not None:
            self._add(self._to_stimulus(scene, scene.flash.role, onset_s), onset_s)
        elif scene.kind == "fixation" and self._eyes_closed:
            self._add(self._responses.closed_eyes(onset_s, scene.duration_s), onset_s)
        elif scene.kind == "flash":
            wave = self._responses.to_flash(*self._attend(scene, onset_s), self._scene_rng)
            self._add(wave, onset_s)
        elif scene.kind in _PAUSES:
            self._blink_in_pause(onset_s, scene.duration_s)

    def read(self, n_samples: int) -> Floats:
        """The next samples in microvolts, shape (n_channels, n_samples), the same however cut."""
        samples_uv = np.empty((len(self.channels), n_samples))
        for index, in_block, in_samples in self._pieces(self._n_read, n_samples):
            if in_block.start == 0:
                self._evoked.pop(index - 1, None)
                self._ongoing = self._next_ongoing()
            samples_uv[:, in_samples] = self._ongoing[:, in_block]
            if index in self._evoked:
                samples_uv[:, in_samples] += self._evoked[index][:, in_block]
        self._n_read += n_samples
        return samples_uv

    def _restart(self, intent: tuple[str, ...], run_seed: int) -> None:
        # Separate generators, so that the order of watching and reading changes no draw.
        streams = np.random.SeedSequence(self._seed, spawn_key=(run_seed,)).spawn(4)
        noise_rng, self._blink_rng, self._scene_rng, own_rng = map(np.random.default_rng, streams)
        self.behaviour = Behaviour(self.traits, own_rng)
        self._eyes_closed = False
        self._lapses = ()
        self._blocks = self._background.blocks(self._block_length, noise_rng)
        self._evoked: dict[int, Floats] = {}  # By block, from the one being read onwards.
        self._intent = intent
        self._last_target_s = -math.inf
        self._n_read = 0
        self._gaze: tuple[tuple[Key, ...], str] | None = None
        self._neighbours: frozenset[str] = frozenset()

    def _to_stimulus(self, scene: Scene, role: Role, onset_s: float) -> Floats:
        """The response to an oddball's stimulus. A target that is missed evokes no P300."""
        responses, rng = self._responses, self._scene_rng
        is_noticed = self.behaviour.notices(role, onset_s)
        n1, p300 = self._attend(scene, onset_s) if is_noticed else (0.0, 0.0)
        is_heard = scene.stimulus.palette.lit is None
        wave = responses.to_tone(p300, rng) if is_heard else responses.to_flash(n1, p300, rng)
        return wave + self._strength * responses.to_novelty(rng) if role == "novel" else wave

    def _attend(self, scene: Scene, onset_s: float) -> tuple[float, float]:
        """The shares of a full N1 and a full P300 that a flash earns."""
        attended = scene.target or self._intended(scene)
        if attended is None or any(start <= onset_s < end for start, end in self._lapses):
            return 0.0, 0.0
        if attended in scene.lit:
            rest_s, self._last_target_s = abs(onset_s - self._last_target_s), onset_s
            recovered = 1 - _REFRACTORY_LOSS * math.exp(-rest_s / _RECOVERY_S)
            return self._strength, self._strength * recovered
        if self._gaze != (scene.keys, attended):
            self._gaze = (scene.keys, attended)
            self._neighbours = _neighbours(scene.keys, attended)
        share = 0.0 if self._neighbours.isdisjoint(scene.lit) else _NEIGHBOUR_SHARE
        return self._strength * share, self._strength * share

    def _intended(self, scene: Scene) -> str | None:
        """With editing keys the subject mends mistakes and takes offers, until the text is done."""
        if scene.draft is None or not self._intent:
            return self._intent[scene.place] if 0 <= scene.place < len(self._intent) else None
        if (wanted := scene.draft.next_target(self._intent)) is None:
            self._intent = ()
        return wanted

    def _next_ongoing(self) -> Floats:
        """A block of background, with the few blinks that come at any time."""
        block = next(self._blocks)
        for _ in range(self._blink_rng.poisson(self.traits.blinks_per_s * _BLOCK_S)):
            blink = self._responses.blink(self._blink_rng)
            start = self._blink_rng.integers(self._block_length - blink.shape[1])
            block[:, start : start + blink.shape[1]] += blink
        return block

    def _blink_in_pause(self, onset_s: float, duration_s: float) -> None:
        rng = self._scene_rng
        for _ in range(rng.poisson(_PAUSE_BLINKS * self.traits.blinks_per_s * duration_s)):
            self._add(self._responses.blink(rng), onset_s + rng.uniform(0, duration_s))

    def _add(self, wave_uv: Floats, onset_s: float) -> None:
        first = round(onset_s * self.rate_hz)
        for index, in_block, in_wave in self._pieces(first, wave_uv.shape[1]):
            if index < self._n_read // self._block_length:
                continue  # Seen too late: those samples have gone out.
            if index not in self._evoked:
                self._evoked[index] = np.zeros((len(self.channels), self._block_length))
            self._evoked[index][:, in_block] += wave_uv[:, in_wave]

    def _pieces(self, first: int, n_samples: int) -> Iterator[tuple[int, slice, slice]]:
        """Cut a stretch at block edges: a block's number, its part, and the stretch's part."""
        done = 0
        while done < n_samples:
            index, start = divmod(first + done, self._block_length)
            length = min(n_samples - done, self._block_length - start)
            yield index, slice(start, start + length), slice(done, done + length)
            done += length


def _neighbours(keys: tuple[Key, ...], attended: str) -> frozenset[str]:
    """The symbols on the keys next to the attended one. Words shown in one place have none."""
    own = next((key for key in keys if attended in key.symbols), None)
    if own is None:
        return frozenset()
    distances = [
        (distance, key)
        for key in keys
        if (distance := math.hypot((key.x - own.x) / own.width, (key.y - own.y) / own.height)) > 0
    ]
    reach = _NEIGHBOUR_REACH * min((distance for distance, _ in distances), default=0)
    return frozenset(s for distance, key in distances if distance <= reach for s in key.symbols)

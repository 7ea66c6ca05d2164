"""Flashing the patch and recording the light, through the presenter and clock of a session."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from brainflow.board_shim import BoardIds

from acquisition_agent.checks.edges import AFTER_S, Latency, find_latency
from acquisition_agent.device.board import Board, BoardSpec, describe
from acquisition_agent.device.monitor import Monitor
from acquisition_agent.display.base import Display
from acquisition_agent.display.presenter import Presenter
from acquisition_agent.errors import DeviceError
from p300.errors import InputError
from p300.task.scenes import Scene

LEAD_IN_S = 2.0
LIT_S = AFTER_S
DARK_S = (0.4, 0.7)  # Irregular, so that no hum or rhythm can pass for the flashes.
INPUT_KINDS = ("analog", "other", "eeg")

# A Cyton sends its accelerometer in place of its analog pins unless it is told otherwise.
_CYTONS = (
    BoardIds.CYTON_BOARD,
    BoardIds.CYTON_DAISY_BOARD,
    BoardIds.CYTON_WIFI_BOARD,
    BoardIds.CYTON_DAISY_WIFI_BOARD,
)
_ANALOG_MODE, _DEFAULT_MODE = "/2", "/0"


def on_input(spec: BoardSpec, wanted: str | None) -> BoardSpec:
    """The same board with one channel: an input such as "analog:1", or its first auxiliary one."""
    layout = describe(spec.layout_id)
    rows = {kind: layout.get(f"{kind}_channels", []) for kind in INPUT_KINDS}
    inputs = {f"{kind}:{n}": row for kind in rows for n, row in enumerate(rows[kind], start=1)}
    name = next(iter(inputs)) if wanted is None else wanted.strip().lower()
    if name not in inputs or (wanted is None and name.startswith("eeg")):
        offer = ", ".join(f"{kind}:1 to {kind}:{len(rows[kind])}" for kind in rows if rows[kind])
        lacks = "auxiliary input" if wanted is None else f"input {wanted!r}"
        raise InputError(f"the board {spec.name} has no {lacks}; --input takes {offer}")
    return replace(spec, channels=(name,), rows=(inputs[name],))


class PhotodiodeBoard(Board):
    """A board from `on_input`, with that input switched on until it is released."""

    def switch_on(self, commands: Sequence[str]) -> None:
        for command in [_ANALOG_MODE] * self._needs_analog_mode() + list(commands):
            self._send(command)

    def release(self) -> None:
        if self._needs_analog_mode():
            with suppress(DeviceError):  # It may have been unplugged.
                self._send(_DEFAULT_MODE)
        super().release()

    def _needs_analog_mode(self) -> bool:
        return self.spec.board_id in _CYTONS and self.spec.channels[0].startswith("analog")

    def _send(self, command: str) -> None:
        # BrainFlow decodes the reply as text, though a stream's last packets may be mixed into it.
        with self._explained(f"send {command!r} to"), suppress(UnicodeDecodeError):
            self._shim.config_board(command)


def measure_latency(board: Board, display: Display, n_flashes: int) -> Latency:
    """The display must draw the patch."""
    scenes = list(_scenes(n_flashes))
    # Twice the plan, since stalls lengthen it. A flash that no longer fits counts as lost.
    keep_s = 2 * (LEAD_IN_S + sum(scene.duration_s for scene in scenes))
    display.draw(scenes[0])
    display.flip()
    with Monitor(board, keep_s) as monitor:
        monitor.wait_for(LEAD_IN_S, display.poll)
        flips_s = [
            monitor.place(shown.clock_s)
            for shown in Presenter(display, 1.0, monitor.check).present(scenes)
            if shown.scene.kind == "flash"
        ]
        monitor.wait_for(flips_s[-1] + 2 * AFTER_S, display.poll)
    light = monitor.latest(keep_s)
    dropped_s = monitor.duration_s - light.duration_s
    return find_latency(light.samples_uv[0], light.rate_hz, [s - dropped_s for s in flips_s])


def _scenes(n_flashes: int) -> Iterator[Scene]:
    darks_s = np.random.default_rng(0).uniform(*DARK_S, n_flashes + 1).tolist()
    caption = "Hold the photodiode on the top left corner"
    yield Scene("dark", darks_s.pop(), selection=0, keys=(), typed=caption)
    for dark_s in darks_s:
        yield Scene("flash", LIT_S, selection=0, keys=(), typed=caption)
        yield Scene("dark", dark_s, selection=0, keys=(), typed=caption)

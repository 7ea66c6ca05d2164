"""A real LSL outlet in another process, whose first channel can hold each sample's true time."""

import json
import subprocess
import sys
import time
import uuid
from pathlib import Path

import numpy as np

from acquisition_agent.device.lsl.library import lead_s, load

MONTAGE = ("Fz", "Cz", "Pz", "Oz", "P3", "P4", "PO7", "PO8")
LIFE_S = 900  # It ends by itself, should the tests be killed.


class Outlet:
    """Sends noise of 10 µV while it is entered. Its options are those of `_send`.

    With `timed`, the first channel holds the milliseconds from `origin_s`, by `perf_counter`.
    """

    def __init__(self, name=None, **options):
        self.name = name or f"amplifier-{uuid.uuid4().hex[:8]}"
        self.origin_s = time.perf_counter()
        self._options = {"name": self.name, "origin_s": self.origin_s, **options}

    def __enter__(self):
        self.process = subprocess.Popen(
            [sys.executable, "-m", __name__, json.dumps(self._options)],
            cwd=Path(__file__).parents[2],
            stdout=subprocess.PIPE,
        )
        assert self.process.stdout.readline().strip() == b"ready"
        return self

    def __exit__(self, *_):
        self.kill()
        self.process.stdout.close()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def true_time_s(self, value_uv):
        # In 32 bits, the clock of a machine that is up for nine hours has steps of 4 ms.
        return self.origin_s + np.asarray(value_uv, dtype=np.float64) / 1000


def description(name, labels, types=(), units=(), *, kind="EEG", rate_hz=250.0, form="float32"):
    """A `StreamInfo`. Labels that are None are left unsaid."""
    info = load().StreamInfo(name, kind, len(labels), rate_hz, form, uuid.uuid4().hex)
    channels = info.desc().append_child("channels")
    for row, label in enumerate(labels):
        channel = channels.append_child("channel")
        for tag, text in (("label", [label]), ("type", types[row:]), ("unit", units[row:])):
            if text and text[0] is not None:
                channel.append_child_value(tag, text[0])
    return info


def _send(
    name,
    origin_s,
    labels=MONTAGE,
    *,
    timed=False,
    per_uv=1.0,
    drift=0.0,
    lump=10,
    late_s=0.0,
    stall=None,
    lose=None,
    clock="lsl",
    **described,
):
    """drift: of the true rate from the nominal. late_s: how long after its time a lump is sent.

    stall: every so many seconds, delivery stops for so many.
    lose: of every so many samples, the last so many are not sent.
    clock: that of the timestamps: "lsl", "unix", or a number of seconds ahead of LSL's.
    """
    lsl, rng = load(), np.random.default_rng(0)
    info = description(name, labels, **described)
    outlet = lsl.StreamOutlet(info)
    ahead_s = lead_s(time.time if clock == "unix" else lsl.local_clock)
    ahead_s += 0 if isinstance(clock, str) else clock
    true_hz, began_s = info.nominal_srate() * (1 + drift), time.perf_counter() - late_s
    print("ready", flush=True)
    for first in range(0, round(LIFE_S * true_hz), lump):
        numbers = np.arange(first, first + lump)
        due_s = numbers[-1] / true_hz + late_s
        if stall:
            due_s += max(0, stall[0] - due_s % stall[0]) * (due_s % stall[0] > stall[0] - stall[1])
        time.sleep(max(0, began_s + due_s - time.perf_counter()))
        if lose:
            numbers = numbers[numbers % lose[0] < lose[0] - lose[1]]
        times_s = began_s + numbers / true_hz
        values_uv = rng.normal(0, 10, (len(numbers), len(labels)))
        if timed:
            values_uv[:, 0] = (times_s - origin_s) * 1000
        for values, time_s in zip(values_uv * per_uv, times_s, strict=True):
            row = values.astype(outlet.np_dtype).tolist()
            outlet.push_sample(row, time_s + ahead_s, pushthrough=bool(time_s == times_s[-1]))


if __name__ == "__main__":
    _send(**json.loads(sys.argv[1]))

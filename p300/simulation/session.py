"""Take a simulated subject through a protocol, with no screen and no waiting."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from p300.protocols.plan import PlannedRun, block_order, draw, plan_session
from p300.protocols.schema import Protocol
from p300.recordings.conduct import with_conduct
from p300.recordings.records import Rested
from p300.recordings.run import Flash, Recording, Run
from p300.simulation.lapses import Lapses
from p300.simulation.online import Models, Online
from p300.simulation.subject import SimulatedSubject
from p300.task.script import run_script

# Signal before the first scene and after the last, for filters to settle and epochs to end.
_MARGIN_S = 2.0
# With no set length: the random symbols of a text, and the attempts at the symbol that ends it.
_OPEN_SYMBOLS, _ENDING_TRIES = 8, 5


def simulate_session(
    protocol: Protocol, seed: int, *, strength: float = 1.0, lapses: Lapses = ()
) -> Iterator[tuple[PlannedRun, Run]]:
    """Every run of one session, on the protocol's own montage. The seed fixes all of it."""
    subject = SimulatedSubject(
        channels=protocol.signal.channels,
        rate_hz=protocol.signal.rate_hz,
        seed=seed,
        strength=strength,
    )
    models = Models(protocol)
    for planned in plan_session(protocol, seed, block_order(protocol, seed)):
        online = models.online(planned) if planned.follows_response else None
        run = simulate_run(planned, subject, lapses, online)
        models.take(planned, run)
        yield planned, run


def simulate_run(
    planned: PlannedRun,
    subject: SimulatedSubject,
    lapses: Lapses = (),
    online: Online | None = None,
) -> Run:
    """One run. With no decoder `online`, every flash is shown, and steps follow the target.

    In free spelling the subject's secret text is recorded as the targets.
    """
    planned = replace(planned, targets=planned.targets or secret_text(planned))
    subject.begin_run(
        eyes_closed=planned.stage.eyes == "closed", lapses=lapses if planned.decodes else ()
    )
    flashes = []
    blocks = []
    resting_s: list[float] = []
    n_read = 0
    clock_s = _MARGIN_S

    def read_until(sample: int) -> None:
        nonlocal n_read
        blocks.append(subject.read(sample - n_read))
        n_read = sample
        if online and blocks[-1].size:
            online.push(blocks[-1])

    outcomes, guide = (online.outcome, online.guide) if online else (None, None)
    read_until(round(clock_s * subject.rate_hz))
    for scene in run_script(planned, outcomes, guide=guide):
        onset_s = n_read / subject.rate_hz
        subject.watch(scene, onset_s)
        if (cue := scene.flash) is not None:
            if online:
                online.speller.add_flash(cue, onset_s)
            flashes.append(
                Flash(
                    onset_s,
                    scene.duration_s,
                    cue.selection,
                    cue.lit,
                    scene.target,
                    cue.step,
                    cue.cycle,
                    picture=scene.picture,
                    role=cue.role,
                    chosen_by=cue.chosen_by,
                )
            )
        elif planned.stage.is_rest and scene.selection:
            resting_s += [onset_s, clock_s + scene.duration_s]
        clock_s += scene.duration_s
        # Rounding each onset from the running total keeps the mean time between flashes exact.
        read_until(round(clock_s * subject.rate_hz))
    read_until(math.ceil((clock_s + _MARGIN_S) * subject.rate_hz))
    recording = Recording(np.concatenate(blocks, axis=1), subject.rate_hz, subject.channels)
    log = subject.behaviour.log(planned.stage)
    if eyes := planned.stage.eyes:
        log.append(Rested(started_s=resting_s[0], ended_s=resting_s[-1], eyes=eyes))
    return with_conduct(Run(f"run-{planned.position:02d}", recording, tuple(flashes)), log)


def secret_text(planned: PlannedRun) -> tuple[str, ...]:
    """What a simulated subject spells freely: the stage's example, or else random symbols.

    One who has finished keeps trying for the end symbol until the speller takes it.
    """
    stage = planned.stage
    if stage.is_rest or stage.is_idle:
        return ()
    if stage.example is not None:
        text = planned.paradigm.parse_text(stage.example)
    else:
        unwanted = (stage.end_symbol, *stage.editing_keys)
        symbols = [symbol for symbol in planned.paradigm.symbols if symbol not in unwanted]
        text = tuple(
            symbols[draw(planned.seed, "secret", index) % len(symbols)]
            for index in range(_OPEN_SYMBOLS if stage.is_open_ended else planned.n_selections)
        )
    if not stage.is_open_ended:
        return text if stage.editing else text + text[-1:] * (planned.n_selections - len(text))
    if (end := stage.end_symbol) is None:
        return text
    body = tuple(symbol for symbol in text if symbol != end)
    return body + (end,) * (1 if stage.editing else _ENDING_TRIES)

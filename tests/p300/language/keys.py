"""A speller with editing keys, and a station in miniature."""

import uuid
from datetime import UTC, datetime

import numpy as np

from p300.decoding.speller import Speller
from p300.models.modelfile import dump_model
from p300.protocols.plan import plan_session
from p300.protocols.schema import parse_protocol
from p300.recordings.records import End, FlashShown, Header, ModelUse, Samples, StepDecision
from p300.simulation.session import secret_text
from p300.simulation.subject import SimulatedSubject
from p300.task.script import run_script
from tests.support.run_files import CHANNELS, RATE_HZ, small_protocol

ROWS = ["ABCDEF", "GHIJKL", "MNOPQR", "STUVWX", "YZ_.79", "W1 W2 W3 DEL END 0"]
PLAIN = {"name": "en"}
EDITING = PLAIN | {"backspace": "DEL", "completions": ["W1", "W2", "W3"]}


def protocol_fields(language=EDITING, paradigm=None, **spelling):
    shared = {"paradigm": "keys", "cycles": 8}
    spelling = spelling or {"texts": ["THE WATER"]}
    kind = "free-spelling" if "length" in spelling else "copy-spelling"
    stopping = {"rule": "bayes", "language": language}
    return small_protocol(
        paradigms={"keys": paradigm or {"kind": "row-column", "rows": ROWS}},
        stages=[
            {"name": "calibration", "kind": "calibration", "texts": ["BIGWAXJUMP"], **shared},
            {"name": "spelling", "kind": kind, "stopping": stopping, **shared, **spelling},
        ],
    )


def plan_of(*args, **spelling):
    return plan_session(parse_protocol(protocol_fields(*args, **spelling)), 0, [])


def subject(seed=0, strength=1.5):
    return SimulatedSubject(channels=CHANNELS, rate_hz=RATE_HZ, seed=seed, strength=strength)


def spell_live(planned, model, *, strength=1.5, session_id=None):
    """The records of a run in which the screen, the subject and the decoder answer each other."""
    person = subject(strength=strength)
    person.begin_run(() if planned.targets else secret_text(planned), run_seed=99)
    speller = Speller(model, channels=CHANNELS, rate_hz=RATE_HZ, stopping=planned.stopping)
    header = Header(
        run_id=uuid.uuid4(),
        session_id=session_id or uuid.uuid4(),
        position=planned.position,
        channels=CHANNELS,
        rate_hz=RATE_HZ,
        source="simulated",
        board="synthetic",
        software="0.0",
        started_at=datetime.now(UTC),
    )
    records, steps = [header, ModelUse(1, 0, dump_model(model))], {}
    for scene in run_script(planned, lambda *place: steps.get(place)):
        first = speller.n_samples
        onset_s = first / RATE_HZ
        person.watch(scene, onset_s)
        if cue := scene.flash:
            speller.add_flash(cue, onset_s)
            records.append(
                FlashShown(
                    onset_s=onset_s,
                    duration_s=scene.duration_s,
                    selection=cue.selection,
                    lit=cue.lit,
                    target=scene.target,
                    step=cue.step,
                    cycle=cue.cycle,
                )
            )
        samples_uv = person.read(round(scene.duration_s * RATE_HZ)).astype(np.float32)
        speller.push(samples_uv)
        events = speller.poll()
        steps.update({(e.selection, e.step): e for e in events if isinstance(e, StepDecision)})
        records += [Samples(first, onset_s, samples_uv), *events]
    return [*records, *speller.finish(), End(outcome="complete")]

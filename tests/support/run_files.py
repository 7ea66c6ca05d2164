"""Small run files, made as a station makes them, from a simulated subject."""

import uuid
from dataclasses import asdict, replace
from datetime import UTC, datetime

import numpy as np

from p300.decoding.speller import Speller
from p300.models.modelfile import load_model
from p300.paradigms.cues import cues_of
from p300.recordings.records import (
    AuxSamples,
    Edge,
    End,
    FlashShown,
    Header,
    ModelUse,
    Samples,
    Sensor,
)
from p300.recordings.runfile import MAGIC, encode, opening
from p300.simulation.online import Online
from p300.simulation.session import simulate_run
from p300.simulation.subject import SimulatedSubject

CHANNELS = ("Cz", "Pz", "PO7", "PO8")
RATE_HZ = 128.0
PRACTICE, CALIBRATION, LAST_CALIBRATION, TEST, COPY, FREE = range(1, 7)


def small_protocol(**changes):
    def stage(kind, **fields):
        return {"name": kind, "kind": kind, "paradigm": "nine", "cycles": 8, **fields}

    return {
        "name": "small",
        "title": "Nine letters",
        "signal": {"channels": CHANNELS, "rate_hz": RATE_HZ},
        "timing": {"on_s": 0.125, "off_s": 0.125, "before_s": 1, "after_s": 1},
        "method": {"name": "lda"},
        "paradigms": {"nine": {"kind": "row-column", "rows": ["ABC", "DEF", "GHI"]}},
        "stages": [
            stage("practice", texts=["A"]),
            stage("calibration", texts=["BADGE", "CHIEF"]),
            stage("test", texts=["HID"]),
            stage("copy-spelling", texts=["CAB"]),
            stage("free-spelling", length=3, example="FIG"),
        ],
        **changes,
    }


def choice_after_calibration(**changes):
    """A made-up `CalibrationChoice` for the small protocol, as JSON."""
    figures = {
        "paradigm": "nine",
        "simulated": True,
        "verdict": "near-chance",
        "n_runs": 2,
        "n_selections": 10,
        "auc": 0.52,
        "accuracy": [{"cycles": cycles, "accuracy": 0.1} for cycles in range(1, 9)],
    }
    return {
        "id": str(uuid.uuid4()),
        "position": LAST_CALIBRATION,
        "runs": [],
        "figures": figures,
        "choice": "go-anyway",
        "asked": True,
        "at": "2026-01-01T12:00:00Z",
        **changes,
    }


def run_records(planned, session_id, *, model_file=None, seed=0, channels=CHANNELS, strength=2.0):
    """The records of a whole run. With a `model_file` it is decided live."""

    def new_speller():
        model = load_model(model_file)
        return Speller(model, channels=channels, rate_hz=RATE_HZ, stopping=planned.stopping)

    subject = SimulatedSubject(channels=channels, rate_hz=RATE_HZ, seed=seed, strength=strength)
    for _ in range(planned.position):
        subject.begin_run()  # Each run of a session gets noise of its own.
    follows = model_file is not None and planned.follows_response
    run = simulate_run(planned, subject, online=Online(new_speller()) if follows else None)
    samples_uv = run.recording.samples_uv.astype(np.float32)
    flashes = [flash if planned.targets else replace(flash, target=None) for flash in run.flashes]
    header = Header(
        run_id=uuid.uuid4(),
        session_id=session_id,
        position=planned.position,
        channels=channels,
        rate_hz=RATE_HZ,
        source="simulated",
        board="synthetic",
        software="0.0",
        started_at=datetime.now(UTC),
    )
    records = [header, Samples(0, 0.0, samples_uv), *(FlashShown(**asdict(f)) for f in flashes)]
    if model_file is not None:
        speller = new_speller()
        for row, cue in zip(*cues_of(flashes), strict=True):
            speller.add_flash(cue, flashes[row].onset_s)
        speller.push(samples_uv)
        records += [ModelUse(1, 0, model_file), *speller.poll(), *speller.finish()]
    return [*records, End(outcome="complete")]


def run_file(records) -> bytes:
    records = list(records)
    if records and isinstance(records[0], Header):
        return opening(records[0]) + b"".join(map(encode, records[1:]))
    return MAGIC + b"".join(map(encode, records))


def with_photodiode(records, name="<b>light</b>"):
    """The same run with a channel that counts its samples, and that saw every flash 50 ms late."""
    header, samples, *rest = records
    header = header.model_copy(update={"sensors": (Sensor(name=name, kind="photodiode"),)})
    aux = AuxSamples(0, 2.0**40 + np.arange(samples.samples_uv.shape[1])[None])
    seen = {"edges": (Edge(lag_s=0.05),)}
    rest = [each.model_copy(update=seen) if isinstance(each, FlashShown) else each for each in rest]
    return [header, aux, samples, *rest]

"""A check that cannot fail proves nothing, so each is shown the damage that it is there for."""

from dataclasses import replace

import pytest

from faults import checks
from faults.evidence import Holdings, Recorded
from faults.schedule import Kind, draw

RUN_HASH, MODEL_HASH, OTHER = "a" * 64, "b" * 64, "c" * 64
RUN_FILE, MODEL_FILE = f"runs/aa/{RUN_HASH}", f"models/bb/{MODEL_HASH}"
RECORDED = Recorded("r", sha256=RUN_HASH, receipt=RUN_HASH)
RUN = {
    "id": "r",
    "session_id": "s",
    "position": 1,
    "sha256": RUN_HASH,
    "state": "checked",
    "outcome": "complete",
    "problem": "",
}
JOB = {"id": 1, "kind": "train", "state": "done", "error": ""}
MODEL = {"session_id": "s", "version": 1, "sha256": MODEL_HASH}
RESULT = {"run_id": "r", "mode": "offline", "accuracy": 0.75}
SOUND = Holdings(
    sessions=[{"id": "s", "state": "finished"}],
    runs=[RUN],
    jobs=[JOB],
    models=[MODEL],
    trainings=[{"session_id": "s", "inputs": "i"}],
    results=[RESULT],
    analyses=[{"session_id": "s", "paradigm": "nine", "problem": ""}],
    files={RUN_FILE: RUN_HASH, MODEL_FILE: MODEL_HASH},
)


def breaches(held=SOUND, recorded=RECORDED):
    found = checks.judge([recorded], held, SOUND, n_positions=1)
    return " ".join(breach for each in found.values() for breach in each)


def test_a_sound_round_has_no_breach():
    assert breaches() == ""


@pytest.mark.parametrize(
    ("damage", "told"),
    [
        ({"runs": []}, "the server has no such run"),
        ({"runs": [RUN, RUN | {"id": "copy"}]}, "no station recorded"),
        ({"runs": [RUN | {"sha256": OTHER}]}, "differ on the hash"),
        ({"runs": [RUN | {"state": "damaged"}]}, "Run r is damaged"),
        ({"runs": [RUN | {"outcome": "interrupted"}]}, "no complete run 1"),
        ({"files": {MODEL_FILE: MODEL_HASH}}, "file of run r is missing"),
        ({"files": SOUND.files | {MODEL_FILE: OTHER}}, "file of model"),
        ({"files": SOUND.files | {f"models/cc/{OTHER}": RUN_HASH}}, "the hash in its name"),
        ({"sessions": [{"id": "s", "state": "running"}]}, "Session s is running"),
        ({"analyses": []}, "has no analyses"),
        ({"jobs": [JOB | {"state": "failed", "error": "No room"}]}, "is failed: No room"),
        ({"models": [MODEL, MODEL | {"version": 2}]}, "registered 2 times"),
        ({"models": [MODEL | {"session_id": None}]}, "belongs to no training"),
        ({"results": [RESULT | {"accuracy": 0.5}]}, "0.5 after faults, and 0.75 without"),
        ({"results": []}, "r/offline exists only without faults"),
    ],
)
def test_damage_at_the_server_is_named(damage, told):
    assert told in breaches(replace(SOUND, **damage))


@pytest.mark.parametrize(
    ("damage", "told"),
    [({"receipt": None}, "never acknowledged"), ({"sha256": OTHER}, "differ on the hash")],
)
def test_a_recording_that_did_not_arrive_whole_is_named(damage, told):
    assert told in breaches(recorded=replace(RECORDED, **damage))


def test_a_seed_fixes_the_schedule_and_the_shortest_round_has_every_kind():
    assert draw(3, 200) == draw(3, 200) != draw(4, 200)
    assert len(draw(3, 200)) == 200
    assert {fault.kind for fault in draw(3, len(Kind))} == set(Kind)

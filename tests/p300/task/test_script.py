from itertools import accumulate

import pytest

from p300.protocols.plan import plan_session
from p300.protocols.presets import load_preset
from p300.protocols.recorded import protocol_for_recordings
from p300.recordings.records import StepDecision
from p300.task.replay import replay_script
from p300.task.script import run_script
from tests.support.runs import make_run

BRAIN = {run.text: run for run in plan_session(load_preset("brain"), 0, [])}


def always(symbol):
    return lambda selection, step: StepDecision(
        selection=selection, step=step, symbols=(symbol,), flashes_used=1, cycles_used=1
    )


def test_a_brain_selection_takes_the_papers_thirty_seconds():
    scenes = [scene for scene in run_script(BRAIN["NATURE"], None) if scene.selection == 2]

    assert sum(scene.duration_s for scene in scenes) == 30
    assert sum(scene.kind == "flash" for scene in scenes) == 120
    assert {scene.prompt for scene in scenes} == {"NATURE (A)"}


def test_feedback_shows_what_was_decided_and_not_the_target():
    assert list(run_script(BRAIN["FIRST"], always("X")))[-1].typed == "XXXXX"


def test_an_early_decision_stops_the_flashing_but_only_after_a_whole_cycle():
    flashes = [scene for scene in run_script(BRAIN["FIRST"], always("X")) if scene.flash]

    assert len(flashes) == 5 * 12


def test_free_spelling_shows_no_target():
    scenes = list(run_script(BRAIN[""], always("X")))

    assert {(scene.prompt, scene.target) for scene in scenes} == {("", None)}


def test_a_replay_shows_each_flash_at_its_recorded_onset():
    runs = [make_run("AB"), make_run("CDE", seed=1)]
    planned = plan_session(protocol_for_recordings("s", runs), 0, [])[1]

    scenes = list(replay_script(runs[1], planned, always("X")))

    starts_s = accumulate((scene.duration_s for scene in scenes), initial=0)
    shown = [(start, scene) for start, scene in zip(starts_s, scenes, strict=False) if scene.flash]
    assert [start for start, _ in shown] == pytest.approx([f.onset_s for f in runs[1].flashes])
    assert [scene.lit for _, scene in shown] == [flash.lit for flash in runs[1].flashes]
    assert scenes[-1].typed == "XXX"

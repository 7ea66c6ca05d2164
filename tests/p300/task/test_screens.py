"""What the subject reads and sees in the presets' stages."""

from dataclasses import replace

import numpy as np
import pytest

from p300.protocols.plan import plan_session
from p300.protocols.presets import load_preset
from p300.recordings.records import StepDecision
from p300.simulation.session import simulate_run
from p300.simulation.subject import SimulatedSubject
from p300.task.averages import line_averages
from p300.task.script import run_script


def first_run(name, stage, **changes):
    protocol = load_preset(name)
    plan = plan_session(protocol, 0, protocol.blocks)
    return replace(next(run for run in plan if run.stage.name == stage), **changes)


def choosing(planned, *symbols):
    """A decoder that goes for these symbols, one for each selection."""

    def outcome(selection, step):
        symbol, paradigm = symbols[selection - 1], planned.paradigm
        chosen = (symbol,)
        if step < paradigm.n_steps:
            chosen = next(lit for lit in paradigm.flashes(1, paradigm.symbols) if symbol in lit)
        return StepDecision(
            selection=selection, step=step, symbols=chosen, flashes_used=1, cycles_used=1
        )

    return outcome


def lit_in_step(scenes, step):
    return {s for scene in scenes if scene.flash and scene.flash.step == step for s in scene.lit}


def test_a_region_cue_names_and_frames_the_region_and_then_the_symbol():
    scenes = list(run_script(first_run("region-errors", "calibration", targets=("4C",)), None))

    region, symbol = (scene for scene in scenes if scene.framed)
    assert (region.kind, region.prompt) == ("cue", "C in region 4")
    assert (region.framed.x, region.framed.y) == (0.5, 0.5)
    assert (symbol.kind, symbol.framed.label, symbol.framed.symbols) == ("cue", "C", ("4C",))
    assert lit_in_step(scenes, 2) == {f"4{letter}" for letter in "ABCDEFG"}


def test_a_wrong_region_opens_all_the_same_and_shows_in_the_typed_line():
    planned = first_run("region-errors", "copy spelling", targets=("4C",))

    scenes = list(run_script(planned, choosing(planned, "2C")))

    assert lit_in_step(scenes, 2) == {f"2{letter}" for letter in "ABCDEFG"}
    assert sum(scene.framed is not None for scene in scenes) == 1
    assert scenes[-1].typed == "2C"


def test_a_question_is_shown_and_its_answer_is_not():
    planned = first_run("yes-no-end", "questions")

    scenes = list(run_script(planned, choosing(planned, "END")))

    assert {(scene.prompt, scene.framed) for scene in scenes} == {(planned.question, None)}
    assert {scene.typed for scene in scenes} == {"", "END"}
    assert {scene.target for scene in scenes if scene.flash} == set(planned.targets)


def test_serbys_feedback_waits_for_the_end_of_the_block():
    planned = first_run("rows-then-columns", "online blocks")

    *during, last = run_script(planned, choosing(planned, *"WOULD"))

    assert ({scene.typed for scene in during}, last.typed) == ({""}, "WOULD")


def test_choosing_exit_ends_free_spelling():
    planned = first_run("rows-then-columns", "free spelling")

    scenes = list(run_script(planned, choosing(planned, "H", "I", "EXIT", "X")))

    assert max(scene.selection for scene in scenes) == 3
    assert scenes[-1].typed == "H I EXIT"


@pytest.fixture(scope="module")
def block():
    planned = first_run("rows-then-columns", "recalibration", targets=("O",))
    subject = SimulatedSubject(channels=("Cz", "Pz", "Fz"), rate_hz=250, seed=1, strength=2)
    return planned, simulate_run(planned, subject)


def test_the_targets_row_and_column_have_the_largest_averages(block):
    planned, run = block

    averages = line_averages(run, planned)

    assert averages.channel == "Pz"
    for lines, name in ((averages.rows, "Row 3"), (averages.columns, "Column 3")):
        assert [line.name for line in lines if line.holds_target] == [name]
        assert max(lines, key=lambda line: line.response_uv.max()).name == name


def test_a_block_whose_signal_was_lost_has_no_averages(block):
    planned, run = block
    lost = replace(run.recording, samples_uv=np.full_like(run.recording.samples_uv, np.nan))

    averages = line_averages(replace(run, recording=lost), planned)

    assert {line.response_uv for line in (*averages.rows, *averages.columns)} == {None}

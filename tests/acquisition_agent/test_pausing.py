import io
from datetime import UTC, datetime
from itertools import pairwise
from uuid import uuid4

import pytest

from acquisition_agent.link.learning import ModelKeeper
from acquisition_agent.session.pausing import pausable
from acquisition_agent.session.recorder import Recorder
from acquisition_agent.session.tally import tally_run
from acquisition_agent.spool import Spool
from p300.analysis.figures import online_figures
from p300.decoding.judging import retrain
from p300.decoding.replay import check_replay
from p300.protocols.plan import plan_session
from p300.recordings.records import Header, Samples, StepDecision
from p300.recordings.runfile import read_run_file
from p300.simulation.session import simulate_session
from p300.simulation.subject import SimulatedSubject
from p300.task.script import run_script
from tests.acquisition_agent.protocols import CALIBRATION, protocol_with

COPY = {"kind": "copy-spelling", "texts": ["HI5"], "cycles": 10}


def last_planned(protocol):
    return plan_session(protocol, 1, [])[-1]


def paused_after(n_scenes, script, shown):
    """Fills `shown`, with "hold" for each beat of the one pause."""

    def hold():
        for _ in range(3):
            shown.append("hold")
            yield

    for scene in pausable(script, lambda: len(shown) == n_scenes, hold):
        shown.append(scene)
        yield scene


@pytest.mark.parametrize("before_s", [0, 1])
def test_pause_at_any_moment_shows_no_further_flash_and_loses_no_target(before_s):
    timing = {"on_s": 0.1, "off_s": 0.1, "before_s": before_s, "after_s": 0.1}
    planned = last_planned(
        protocol_with(CALIBRATION | {"texts": ["AB"], "cycles": 1}, timing=timing)
    )

    for moment in range(len(list(run_script(planned, None)))):
        shown = []
        scenes = list(paused_after(moment, run_script(planned, None), shown))

        assert not any(scene.flash for scene in shown[moment : shown.index("hold")])
        abandoned = {scene.selection for scene in scenes if scene.abandons}
        kept = [each.target for each in scenes if each.flash and each.selection not in abandoned]
        assert kept == ["A"] * 12 + ["B"] * 12


def test_selection_that_its_flashes_decide_during_a_pause_is_typed_and_not_repeated():
    planned = last_planned(protocol_with(CALIBRATION, COPY | {"texts": ["HI"]}))
    shown = []

    def outcomes(selection, step):
        if len(shown) < 12:
            return None
        symbols = ("HI"[selection - 1],)
        return StepDecision(
            selection=selection, step=step, symbols=symbols, flashes_used=3, cycles_used=1
        )

    scenes = list(paused_after(9, run_script(planned, outcomes), shown))

    assert "hold" in shown
    assert not any(scene.abandons for scene in scenes)
    assert scenes[-1].typed == "HI"


@pytest.mark.parametrize(("kind", "step"), [("row-column", 1), ("rows-then-columns", 2)])
def test_paused_run_has_the_figures_and_replay_of_an_unbroken_one(tmp_path, kind, step):
    protocol = protocol_with(CALIBRATION, COPY, paradigms={"row-column": {"kind": kind}})
    planned, signal = last_planned(protocol), protocol.signal
    calibration = [run for each, run in simulate_session(protocol, 1) if each.trains]
    model = retrain(calibration, protocol.method, None).model
    header = Header(
        run_id=uuid4(),
        session_id=uuid4(),
        position=planned.position,
        channels=signal.channels,
        rate_hz=signal.rate_hz,
        source="simulated",
        board="none",
        software="test",
        started_at=datetime.now(UTC),
    )
    writer = Spool(tmp_path).begin_run(header)
    keeper = ModelKeeper(lambda: None, lambda: model, tmp_path / "learned.json")
    recorder = Recorder(writer, header, planned, keeper)
    subject = SimulatedSubject(channels=header.channels, rate_hz=header.rate_hz, seed=1)
    subject.begin_run()
    recorder.begin()

    now_s = 0.0
    for scene in paused_after(20 + 140 * (step - 1), run_script(planned, recorder.outcome), []):
        subject.watch(scene, now_s)
        recorder.add_scene(scene, now_s)
        now_s += scene.duration_s
        if missing := int(now_s * header.rate_hz) - recorder.n_samples:
            samples_uv = subject.read(missing).astype("float32")
            recorder.add_samples(Samples(recorder.n_samples, now_s, samples_uv))
    recorder.close("complete")

    run = read_run_file(io.BytesIO(writer.run.path.read_bytes()), "paused")
    figures = online_figures(run, planned)
    assert (run.abandoned, scene.typed) == ({1}, "HI5")
    assert max(flash.step for flash in run.shown if flash.selection == 1) == step
    assert (figures.target_text, figures.spelled_text) == ("HI5", "HI5")
    assert all(first.ended_s <= second.started_s for first, second in pairwise(run.spans))
    assert [span.selection for span in run.spans] == [2, 3, 4]
    assert check_replay(run, planned.stopping).agrees
    assert tally_run(writer.run.path).flashes == len(run.shown)

"""Waits, idle stages and open-ended spelling, with scripted decisions in place of a decoder."""

import pytest

from acquisition_agent.session.pausing import pausable
from p300.analysis.figures import intended_targets, offline_figures
from p300.decoding.replay import Decoded
from p300.errors import InputError
from p300.protocols.formats import station_format
from p300.protocols.plan import plan_session
from p300.protocols.stages import MAX_FREE_S, MAX_FREE_SELECTIONS
from p300.recordings.records import Decision, StepDecision
from p300.recordings.run import Flash, Run
from p300.statistics.rates import bits_per_minute
from p300.task.length import stage_length
from p300.task.scenes import Finished
from p300.task.script import run_script
from tests.support.idling import BASELINE, COPY, FREE, IDLE, TIMING, idling

SELECTION_S = 2 + 12 * 0.15
OPEN = FREE | {"stopping": "bayes"}


def planned_for(stage, **changes):
    return plan_session(idling(stage | {"cycles": 1}, **changes), 1, [])[-1]


def step(chosen, selection):
    """A dot is a period with no symbol. The last of `chosen` stands for all later selections."""
    symbols = tuple(chosen[min(selection, len(chosen)) - 1].strip("."))
    return StepDecision(
        selection=selection, step=1, symbols=symbols, flashes_used=12, cycles_used=1
    )


def script(planned, chosen):
    return run_script(planned, lambda selection, _: step(chosen, selection))


def decisions(chosen):
    steps = [step(chosen, number) for number in range(1, len(chosen) + 1)]
    return tuple(
        Decision(
            selection=one.selection,
            symbol=next(iter(one.symbols), None),
            flashes_used=12,
            steps=(one,),
        )
        for one in steps
    )


def figures(planned, live, again=None, intended=None):
    flashes, now_s = [], 0.0
    for scene in script(planned, live):
        if scene.flash and scene.selection <= len(live):
            flashes.append(Flash(now_s, 0.1, scene.selection, scene.lit, scene.target))
        now_s += scene.duration_s
    decoded = Decoded(None, (), decisions(again or live))
    run = Run("run", None, tuple(flashes))
    return offline_figures(run, decoded, planned, intended, decisions(live))


def cues(scenes):
    return [(scene.prompt, scene.typed) for scene in scenes if scene.kind == "cue"]


def test_copy_spelling_stays_on_its_symbol_and_says_so_in_the_protocols_words():
    planned = planned_for(COPY, words={"waiting-cue": "{cue}: wir warten"})

    scenes = list(script(planned, "H..I5"))

    waiting = ("HI5 (I): wir warten", "H")
    assert cues(scenes) == [("HI5 (H)", ""), ("HI5 (I)", "H"), waiting, waiting, ("HI5 (5)", "HI")]
    lines = {(scene.selection, scene.prompt, scene.typed) for scene in scenes if scene.flash}
    assert len(lines) == 5, "no line changes while the keys flash"


def test_a_wait_is_no_mistake_but_takes_time():
    found = figures(planned_for(COPY), "H..I5")

    assert (found.spelled_text, found.accuracy, found.n_waits) == ("HI5", 1, 2)
    assert found.itr_experimental == pytest.approx(bits_per_minute(36, 1, 5 * SELECTION_S / 3))
    assert found.false_selections_per_minute is None


def test_a_symbol_is_given_up_after_its_waits_and_is_wrong():
    planned = planned_for(COPY | {"texts": ["LLA"], "max_waits": 2})

    found = figures(planned, "...LA")

    assert list(script(planned, "...LA"))[-1].typed == found.spelled_text == "·LA"
    assert (found.accuracy, found.n_waits) == (pytest.approx(2 / 3), 2)


@pytest.mark.parametrize(("again", "spelled"), [("H..5", "H·5"), ("H.I.", "HI·"), ("HXI5", "HXI5")])
def test_offline_a_period_is_a_wait_only_where_the_station_waited(again, spelled):
    found = figures(planned_for(COPY), "H.I5", again)

    assert found.spelled_text == spelled
    assert found.accuracy == pytest.approx(1 - 1 / len(spelled))


def test_free_spelling_waits_without_using_up_its_length_or_its_intended_text():
    planned = planned_for(FREE | {"length": 2, "end_symbol": None})

    assert cues(script(planned, ".O.K"))[1] == ("Waiting: attend to a key to go on", "")
    found = figures(planned, ".O.K", intended=("O", "K"))
    assert (found.target_text, found.accuracy, found.n_waits) == ("OK", 1, 2)


def test_waits_keep_the_targets_of_editing_keys_in_place():
    language = {"name": "en", "backspace": "8"}
    planned = planned_for(FREE | {"stopping": FREE["stopping"] | {"language": language}})

    targets = intended_targets(("O", "K"), planned, decisions("O.X.8K"))

    assert list(targets) == ["O", None, "K", None, "8", "K"]


@pytest.mark.parametrize(("stage", "chosen"), [(IDLE, "..Q........"), (BASELINE, "ABCDEFGHIJK")])
def test_an_idle_run_lasts_its_time_and_counts_every_symbol_as_false(stage, chosen):
    planned = planned_for(stage)

    scenes, found = list(script(planned, chosen)), figures(planned, chosen)

    assert max(scene.selection for scene in scenes) == 11  # The first to end after 40 s.
    assert {(one.target, one.typed, one.waiting) for one in scenes} == {(None, "", False)}
    n_typed = len(chosen.replace(".", ""))
    assert (found.false_selections, found.idle_s) == (n_typed, round(11 * SELECTION_S))
    assert found.false_selections_per_minute == pytest.approx(60 * n_typed / 42)
    assert found.accuracy is found.symbols_per_minute_experimental is found.auc is None


def test_open_ended_spelling_ends_at_its_symbol_or_its_limits():
    slow = planned_for(FREE, timing=TIMING | {"before_s": 600})

    assert list(script(planned_for(OPEN), "ABC9"))[-1].typed == "ABC9"
    assert len(cues(script(planned_for(OPEN), "A"))) == MAX_FREE_SELECTIONS
    waited_s = sum(scene.duration_s for scene in script(slow, "."))
    assert (
        MAX_FREE_S
        <= waited_s
        <= stage_length(idling(FREE, timing=slow.timing), slow.stage).longest_s
    )


def test_the_operator_can_end_a_run_at_any_moment_and_no_flash_follows():
    planned = planned_for(OPEN)

    def hold():
        yield
        raise Finished

    for moment in range(60):
        shown = []
        for scene in pausable(script(planned, "A"), lambda: len(shown) == moment, hold):  # noqa: B023
            shown.append(scene)

        assert not any(scene.flash for scene in shown[moment:])
        assert (shown[-1].kind, shown[-1].selection) == ("result", 0)


@pytest.mark.parametrize(
    ("stage", "needed"),
    [
        (BASELINE, 4),
        (OPEN, 4),
        (OPEN | {"length": 2}, 1),
        (COPY | {"stopping": "bayes"}, 1),
        (COPY | {"stopping": "bayes", "max_waits": 3}, 4),
    ],
)
def test_an_older_station_is_told_of_what_it_cannot_run(stage, needed):
    assert station_format(idling(stage).model_dump(mode="json")) == needed


@pytest.mark.parametrize(
    ("stage", "cause"),
    [
        (IDLE | {"duration_s": None}, "duration_s.*needs it"),
        (IDLE | {"texts": ["A"]}, "nothing is to be spelled"),
        (IDLE | {"eyes": "closed"}, "belongs to a rest"),
        (FREE | {"max_waits": 3}, "belongs to copy spelling"),
    ],
)
def test_fields_that_do_not_suit_the_stage_are_refused(stage, cause):
    with pytest.raises(InputError, match=cause):
        idling(stage)

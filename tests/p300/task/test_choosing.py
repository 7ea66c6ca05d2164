"""Adaptive flashes in a protocol, in the script and in the simulator."""

from dataclasses import replace
from itertools import groupby

import pytest

from p300.decoding.replay import decode_runs
from p300.errors import InputError
from p300.methods import DEFAULT_METHOD
from p300.models.training import train
from p300.protocols.formats import station_format
from p300.protocols.plan import plan_session
from p300.protocols.presets import load_preset
from p300.protocols.schema import parse_protocol
from p300.recordings.tables import format_table, read_table
from p300.simulation.session import simulate_session
from p300.stimuli.colours import LOOKS
from p300.task.flicker import flicker
from p300.task.length import protocol_length
from p300.task.script import run_script
from p300.task.shown import check_flashes

PRESET = load_preset("adaptive-flashes")


def edited(paradigm=None, method=None, **copy):
    fields = PRESET.model_dump(mode="json")
    fields["stages"][0] |= {"texts": ["QUICK"]}
    fields["stages"][1] |= {"texts": ["WAT"], "repeats": 1} | copy
    fields["paradigms"]["adaptive"] |= paradigm or {}
    return parse_protocol(fields | ({"method": {"name": method}} if method else {}))


@pytest.fixture(scope="module")
def session():
    return list(simulate_session(edited(), 1))


def test_an_older_station_is_told_that_it_cannot_run_the_preset():
    assert station_format(PRESET.model_dump(mode="json")) == 4


def test_the_preset_uses_the_default_method_and_quick_start_suits_older_stations():
    assert PRESET.method.name == DEFAULT_METHOD
    assert load_preset("quick-start").method.name == "adaptive"


def test_the_longest_session_shows_every_flash():
    expected_s = 15 * (4 + 80 * 0.16) + 20 * (4 + 120 * 0.16) + 7 * 1.5

    assert protocol_length(PRESET).longest_s == pytest.approx(expected_s)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"stopping": "margin"}, "the rule margin counts cycles"),
        ({"stopping": {"rule": "fixed", "max_cycles": 1}}, "the rule fixed counts cycles"),
        ({"method": "signed-average"}, "choose a method that scores single flashes"),
        ({"max_flashes": None, "cycles": 5}, "has no cycles, so give max_flashes"),
        ({"max_flashes": 7}, "takes 8 flashes to light each key twice"),
        ({"paradigm": {"rows": ["ABC"]}}, "needs 4 keys or more"),
        ({"paradigm": {"min_gap": 1}}, "min_gap"),
    ],
)
def test_a_protocol_that_cannot_work_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        edited(**changes)


def test_flicker_supposes_that_a_key_is_lit_as_often_as_its_spacing_allows():
    paradigm, look = PRESET.paradigms["adaptive"], LOOKS["black-on-white"]

    slow, fast = (flicker(paradigm, look, interval_s) for interval_s in (0.125, 0.1))

    assert (slow.n_flashes, slow.is_hazard, fast.n_flashes, fast.is_hazard) == (3, False, 4, True)


def test_calibration_is_random_and_spelling_follows_the_response(session):
    (_, calibration), (_, spelled) = session

    assert [flash.chosen_by for flash in calibration.flashes] == ["random"] * 400
    for _, flashes in groupby(spelled.flashes, key=lambda flash: flash.selection):
        flashes = list(flashes)
        assert len(flashes) < 120
        assert [how for how, _ in groupby(one.chosen_by for one in flashes)] == [
            "random",
            "posterior",
        ]
        assert len({symbol for flash in flashes for symbol in flash.lit}) == 36
    for planned, run in session:
        check_flashes(run.flashes, planned)


def test_a_simulated_run_decodes_again_to_where_its_flashing_stopped(session):
    (_, calibration), (planned, run) = session
    model = train([calibration], planned.method).model

    [decoded] = decode_runs([run], model, planned.stopping)

    assert [made.symbol for made in decoded.decisions] == list("WAT")
    n_shown = [sum(flash.selection == number for flash in run.flashes) for number in (1, 2, 3)]
    in_flight = {n - made.flashes_used for n, made in zip(n_shown, decoded.decisions, strict=True)}
    assert in_flight <= {3, 4, 5}


def test_the_seed_fixes_the_flashes_and_a_table_keeps_them(session, tmp_path):
    *_, (_, again) = simulate_session(edited(), 1)
    (path := tmp_path / "run_events.tsv").write_bytes(format_table(again.flashes))

    assert read_table(path).flashes == session[1][1].flashes


def test_late_choices_give_way_to_random_flashes_that_keep_the_spacing():
    class Stuck:
        def expect(self, turn):
            pass

        def answer(self, turn):
            return None

    planned = plan_session(edited(texts=["W"], max_flashes=40), 0, [])[1]

    cues = [scene.flash for scene in run_script(planned, None, guide=Stuck()) if scene.flash]

    assert [how for how, _ in groupby(cue.chosen_by for cue in cues)] == ["random", "fallback"]
    assert [cue.ends_step for cue in cues] == [False] * 39 + [True]
    for first, second, third in zip(cues, cues[1:], cues[2:], strict=False):
        assert set(third.lit).isdisjoint(first.lit + second.lit)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda shown: [shown[0], shown[1], shown[0]], "flashes 1 and 3 both light"),
        (lambda shown: [replace(shown[0], lit=tuple("ABCDEFGHIJ"))], "lights 10 keys"),
        (lambda shown: [replace(one, selection=1) for one in shown], "its stage allows 80"),
        (lambda shown: [replace(shown[0], chosen_by=None)], "have cycles"),
        (lambda shown: [replace(shown[0], chosen_by="posterior")], "decodes nothing"),
    ],
)
def test_flashes_that_break_the_plan_are_named(session, spoil, cause):
    planned, run = session[0]

    with pytest.raises(InputError, match=cause):
        check_flashes(spoil(run.flashes), planned)

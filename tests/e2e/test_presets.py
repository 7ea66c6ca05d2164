"""A simulated subject does every preset, as shipped, through a station, the server and a worker."""

from dataclasses import dataclass
from functools import cache
from statistics import fmean

import pytest
from scipy.stats import binom

from p300.models.modelfile import load_model
from p300.protocols.plan import PlannedRun, plan_session
from p300.protocols.presets import load_preset, preset_names
from p300.recordings.runfile import StationRun, read_run_file
from p300.task.shown import flashes_again
from tests.support import coordinator

SEED = 1
ONLINE = [name for name in preset_names() if any(s.decodes for s in load_preset(name).stages)]
# The auditory oddball has a test of its own, and the visual one differs only at the station.
SPELLERS = [name for name in preset_names() if all(s.spells for s in load_preset(name).stages)]
TUNED = ["rows-then-columns", "yes-no-end", "yes-no-pass-end"]
SHORTEST = "hamming"


def presets(names):
    """All but the shortest are for `make test-long`."""
    cases = [
        name if name == SHORTEST else pytest.param(name, marks=pytest.mark.long) for name in names
    ]
    return pytest.mark.parametrize("name", cases)


@dataclass(frozen=True)
class Visited:
    """What the plan, the station's spool and the server each hold of one session."""

    plan: list[PlannedRun]
    live: list[tuple[PlannedRun, StationRun]]
    stored: list[dict]
    results: list[dict]


@pytest.fixture(scope="module")
def visited(stack):
    @cache
    def visit_once(name):
        protocol = load_preset(name)
        visit = stack.schedule(protocol, seed=SEED)
        stack.run(visit)
        plan = plan_session(protocol, SEED, stack.inside(coordinator.block_order, visit.session_id))
        live = []
        for path in (stack.folder / visit.study).rglob("run.oddrun"):
            with path.open("rb") as stream:
                recorded = read_run_file(stream, path.parent.name)
            if recorded.decisions:
                live.append((plan[recorded.header.position - 1], recorded))
        return Visited(plan, live, stack.stored_runs(visit), stack.results(visit))

    return visit_once


def chance_of_guessing_as_well(results):
    n_right = sum(round(item["accuracy"] * item["n_selections"]) for item in results)
    n_selections = sum(item["n_selections"] for item in results)
    return binom.sf(n_right - 1, n_selections, 1 / results[0]["n_symbols"])


@presets(SPELLERS)
def test_every_planned_run_arrives_whole_and_is_analysed(visited, name):
    session = visited(name)

    assert [run["position"] for run in session.stored] == [run.position for run in session.plan]
    assert {(run["state"], run["outcome"], run["analysis_problem"]) for run in session.stored} == {
        ("checked", "complete", "")
    }


@presets(SPELLERS)
def test_runs_after_practice_have_offline_figures_and_live_ones_online_too(visited, name):
    session = visited(name)

    found = sorted((item["stage"], item["mode"]) for item in session.results)
    assert found == sorted(
        [(run.stage.name, "offline") for run in session.plan if run.stage.kind != "practice"]
        + [(run.stage.name, "online") for run in session.plan if run.decodes]
    )
    unjudged = [(one["stage"], one["mode"]) for one in session.results if one["accuracy"] is None]
    assert unjudged == [(run.stage.name, "offline") for run in session.plan if run.follows_response]


@presets(SPELLERS)
def test_each_paradigm_spells_well_above_chance(visited, name):
    mode = "online" if name in ONLINE else "offline"
    results = [item for item in visited(name).results if item["mode"] == mode]

    for paradigm in {stage.paradigm for stage in load_preset(name).stages}:
        own = [item for item in results if item["paradigm"] == paradigm]
        assert chance_of_guessing_as_well(own) < 0.01, paradigm


@presets(ONLINE)
def test_the_workers_replay_agrees_with_the_station(visited, name):
    session = visited(name)

    agreeing = [run["position"] for run in session.stored if run["replay_agrees"]]
    assert agreeing == [run.position for run in session.plan if run.decodes]


@presets(TUNED)
def test_the_subjects_thresholds_reach_the_station_with_the_model(visited, name):
    tunings = [
        load_model(use.model_file).tuning_for(planned.stopping)
        for planned, recorded in visited(name).live
        for use in recorded.models
    ]

    assert tunings
    assert all(tunings)


@presets([*TUNED, "hamming"])
def test_a_dynamic_rule_ends_the_flashing_early(visited, name):
    shares = []
    for planned, recorded in visited(name).live:
        last_cycles = {(flash.selection, flash.step): flash.cycle for flash in recorded.shown}
        shares += [cycle / planned.stage.cycles for cycle in last_cycles.values()]

    assert max(shares) <= 1
    assert fmean(shares) < 0.9


@pytest.mark.long
def test_serbys_long_blocks_are_cut_into_successive_decisions(visited):
    results = visited("rows-then-columns").results

    counts = [item["n_selections"] for item in results if item["stage"] == "long offline blocks"]
    assert min(counts) >= 88 // 25


@pytest.mark.long
def test_adaptive_flashes_can_be_chosen_again_from_the_stored_run(visited):
    live = visited("adaptive-flashes").live

    assert len(live) == 4
    for planned, recorded in live:
        assert recorded.run.followed_response
        assert flashes_again(recorded, planned) == [flash.lit for flash in recorded.shown]

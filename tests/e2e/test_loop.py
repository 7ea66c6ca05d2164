"""A simulated subject does `brain` against separate web, worker and broker processes."""

import pytest

from p300.protocols.presets import load_preset


@pytest.fixture(scope="module")
def visit(stack):
    scheduled = stack.schedule(load_preset("brain"))
    stack.run(scheduled)
    return scheduled


@pytest.fixture(scope="module")
def online(stack, visit):
    return [item for item in stack.results(visit) if item["mode"] == "online"]


def test_every_run_arrives_whole(stack, visit):
    runs = stack.stored_runs(visit)

    assert [run["position"] for run in runs] == list(range(1, len(runs) + 1))
    assert {(run["state"], run["outcome"]) for run in runs} == {("checked", "complete")}


def test_only_the_words_spelled_live_have_online_results(online):
    assert sorted(item["target_text"] for item in online) == ["FIRST", "FLY", "ONLINE"]


def test_the_pushed_model_spells_far_above_chance(online):
    assert sum(item["accuracy"] for item in online) / len(online) >= 0.6  # Chance is 1 in 36.


def test_pauses_make_the_experimental_itr_the_lower_one(online):
    best = max(online, key=lambda item: item["accuracy"])

    assert 0 < best["itr_experimental"] < best["itr_theoretical"]


def test_the_test_word_is_judged_offline(stack, visit):
    modes = [item["mode"] for item in stack.results(visit) if item["target_text"] == "MATRIX"]

    assert modes == ["offline"]


def test_every_result_says_that_it_is_simulated(stack, visit):
    assert {item["simulated"] for item in stack.results(visit)} == {True}


def test_the_workers_replay_gives_the_stations_scores_and_symbols(stack, visit, online):
    replayed = [run for run in stack.stored_runs(visit) if run["replay_agrees"] is not None]

    assert len(replayed) == len(online)
    assert max(run["replay_max_difference"] for run in replayed) <= 1e-6
    assert all(run["replay_same_symbols"] for run in replayed)


def test_an_unknown_token_is_refused_with_its_cause(stack, visit):
    reply = stack.get(f"/api/v1/studies/{visit.study}/results/runs", "oda_made-up")

    assert (reply.status_code, reply.json()["code"]) == (401, "unknown-token")

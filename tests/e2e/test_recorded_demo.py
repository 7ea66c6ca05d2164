"""The demo on real EEG: it trains on each person's first run and spells the second online."""

import pytest

from tests.support import coordinator
from tests.support.data import shared_path
from tests.support.stack import Demo

pytestmark = pytest.mark.long

PEOPLE = ("gtec-s8", "gtec-s9", "sevenchoice-C")
KILLED = ("worker", "bulk worker", "broker")


def linked(folder, people):
    for person in people:
        (folder / person).symlink_to(shared_path("recordings", person))
    return folder


def online_items(demo):
    return [item for item in demo.results() if item["mode"] == "online"]


@pytest.fixture(scope="module")
def demo(tmp_path_factory, migrated_folder):
    """Every test here holds although the workers and the broker were killed on the way."""
    recordings = linked(tmp_path_factory.mktemp("recordings"), PEOPLE)
    with Demo(migrated_folder(), "--recordings", recordings) as running:
        running.wait_for(lambda: "uploaded" in running.output, "the first upload")
        for name in KILLED:
            running.child(name).kill()
        yield running


def test_it_restarts_what_was_killed_and_ends_with_every_job_done(demo):
    demo.finished()

    assert demo.output.count("was ended by signal 9") == len(KILLED)
    assert demo.inside(coordinator.workers_are_done, "demo")
    assert demo.inside(coordinator.job_errors, "demo") == []


def test_each_folder_is_a_real_subject_with_one_run_spelled_online(demo):
    online = online_items(demo)

    assert sorted(item["subject"] for item in online) == list(PEOPLE)
    assert {item["simulated"] for item in demo.results()} == {False}


@pytest.mark.parametrize("person", PEOPLE)
def test_run_2_is_spelled_with_at_most_one_error(demo, person):
    (item,) = [item for item in online_items(demo) if item["subject"] == person]

    assert round((1 - item["accuracy"]) * item["n_selections"]) <= 1
    assert item["itr_theoretical"] > 0


@pytest.mark.parametrize("person", PEOPLE[:2])
def test_the_gtec_subjects_spell_water(demo, person):
    (item,) = [item for item in online_items(demo) if item["subject"] == person]

    assert item["target_text"] == "WATER"
    assert sum(a != b for a, b in zip(item["spelled_text"], "WATER", strict=True)) <= 1


def test_the_workers_replay_gives_the_stations_scores_and_symbols(demo):
    demo.finished()

    spelled = [run for run in demo.inside(coordinator.stored_runs, "demo") if run["position"] == 2]

    assert len(spelled) == len(PEOPLE)
    assert max(run["replay_max_difference"] for run in spelled) <= 1e-6
    assert all(run["replay_same_symbols"] for run in spelled)


def test_a_second_demo_on_the_same_folder_adds_to_the_first(demo, tmp_path):
    """It comes last, because it ends the first demo."""
    before, old_access = demo.results(), demo.finished()
    demo.press_ctrl_c()
    assert demo.exit_status() == 0

    with Demo(demo.folder, "--recordings", linked(tmp_path, PEOPLE[:1])) as second:
        new_access = second.finished()
        after = second.study_results("demo", old_access["analyst_token"])

    assert after[: len(before)] == before
    assert [item["mode"] for item in after].count("online") == len(PEOPLE) + 1
    assert new_access["admin_password"] != old_access["admin_password"]

"""A plug-in and the Python API against separate processes. The subject is simulated."""

import pytest

import oddball
from p300.protocols.schema import parse_protocol
from tests.support.run_files import small_protocol

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def visit(stack):
    definition = small_protocol(method={"name": "xdawn-riemann"})
    definition["stages"] = [
        stage for stage in definition["stages"] if stage["kind"] in ("calibration", "copy-spelling")
    ]
    scheduled = stack.schedule(parse_protocol(definition))
    stack.run(scheduled)
    return scheduled


@pytest.fixture
def study(stack, visit, tmp_path):
    with oddball.connect(stack.url, visit.analyst_token, cache=tmp_path) as connected:
        yield connected


def test_a_workers_model_spells_at_the_station_and_replays_alike(stack, visit, study):
    (online,) = study.results("runs", mode="online").itertuples()
    (replayed,) = [run for run in stack.stored_runs(visit) if run["replay_agrees"] is not None]

    assert set(study.results("models").method) == {"xdawn-riemann"}
    assert (online.target_text, online.spelled_text) == ("CAB", "CAB")
    assert replayed["replay_same_symbols"] and replayed["replay_max_difference"] <= 1e-6


def test_the_runs_download_as_epochs(study):
    epochs = study.epochs(subject="SIM-01")

    assert "".join(epochs.metadata.groupby("selection_id").target.first()) == "BADGECHIEFCAB"
    assert len(epochs["non-target"]) == 2 * len(epochs["target"])

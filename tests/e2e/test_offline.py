"""A simulated session that is fetched, run with no server, and delivered to the real one."""

import socket

from acquisition_agent.cli.main import main
from acquisition_agent.home import Home
from tests.acquisition_agent.protocols import spelling
from tests.support import coordinator


def test_a_session_run_offline_has_its_results_once_after_two_syncs(stack, capsys):
    visit = stack.schedule(spelling())
    home = Home(stack.folder / visit.study)

    def agent(*arguments):
        return main(["--home", str(home.folder), *arguments])

    assert agent("enroll", "--server", stack.url, "--code", visit.enrolment_code) == 0
    assert agent("sync") == 0
    connected = home.settings()
    with socket.socket() as deaf:  # Bound and never listening, so it refuses every connection.
        deaf.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        home.save_settings(connected.model_copy(update={"server": address}))
        assert agent("run", "--simulate", "--seed=1", "--headless") == 1
    assert "trains the model for row-column itself" in capsys.readouterr().out
    assert stack.stored_runs(visit) == []

    home.save_settings(connected)
    assert agent("sync") == agent("sync", "--prune") == 0
    stack.wait_for(lambda: stack.inside(coordinator.workers_are_done, visit.study), "the jobs")

    runs, results = stack.stored_runs(visit), stack.results(visit)
    assert stack.inside(coordinator.job_errors, visit.study) == []
    assert [(run["state"], run["analysis_problem"]) for run in runs] == [("checked", "")] * 4
    assert [run["replay_agrees"] for run in runs] == [None, None, True, True]
    assert sorted((item["position"], item["basis"]) for item in results) == [
        *[(position, "cross-validated") for position in (1, 2)],
        *[(position, basis) for position in (3, 4) for basis in ("held-out", "live")],
    ]
    live = sorted(
        (item["target_text"], item["spelled_text"]) for item in results if item["basis"] == "live"
    )
    assert live == [("HI5", "HI5"), ("OK", "OK")]
    assert list(home.spool_folder.glob("runs/*")) == []

"""A station with the real decoder, and a simulated subject who stops attending."""

import hashlib
import json
import re

import pytest

from p300.analysis.figures import online_figures
from p300.cli.main import main as oddball
from p300.decoding.replay import check_replay
from p300.protocols.plan import plan_session
from p300.recordings.files import read_run
from tests.acquisition_agent.protocols import protocol_with
from tests.acquisition_agent.test_console_flow import RUSHED, begin, no_check
from tests.acquisition_agent.test_try import live, pilot, station_runs
from tests.support.idling import AWAY, BASELINE, CALIBRATION, COPY, FREE, IDLE, SETTINGS, idling

__all__ = ["no_check"]


def by_position(folder):
    return sorted(station_runs(folder), key=lambda run: run.header.position)


@pytest.mark.long
def test_try_waits_goes_on_and_counts_false_selections(tmp_path, capsys):
    protocol = idling(COPY, FREE, BASELINE, IDLE, COPY | {"name": "after", "texts": ["A"]})

    assert pilot(tmp_path, protocol, "--headless", "--simulate", AWAY) == 0

    said = capsys.readouterr().out
    assert re.search("spelled HI5, waits: [23]", said)
    assert re.search("target OK9, spelled OK9, waits: [23]", said)
    assert "7 of 7 selections" in said
    runs, plan = by_position(tmp_path)[2:], plan_session(protocol, 0, [])[2:]
    for run, planned in zip(runs, plan, strict=True):
        assert run.outcome == "complete"
        assert check_replay(run, planned.stopping, learns=planned.teaches).agrees
    baseline, idle = (online_figures(runs[at], plan[at]) for at in (2, 3))
    assert baseline.false_selections == len(runs[2].decisions) >= 2
    assert idle.false_selections == 0
    models = [hashlib.sha256(run.models[0].model_file).digest() for run in runs]
    assert models[1] != models[2] == models[3] == models[4], "spelling teaches, and rest does not"
    free = [(made["target"], made["waited"]) for made in live(tmp_path, "run-04")["decisions"]]
    assert free[:2] == [(None, True)] * 2
    assert [target for target, waited in free if not waited] == ["O", "K", "9"]


@pytest.mark.long
def test_a_simulated_folder_has_lapses_and_idle_runs_that_the_report_counts(tmp_path, capsys):
    (path := tmp_path / "p.json").write_text(
        idling(COPY, FREE, BASELINE).model_dump_json(), "utf-8"
    )
    out, page = tmp_path / "out", tmp_path / "report.html"

    assert oddball(["simulate", f"--protocol={path}", f"--out={out}", "--look-away=25-49"]) == 0
    assert oddball(["report", str(out), f"--protocol={path}", f"--out={page}"]) == 0

    free, idle = (read_run(out / f"run-0{number}_eeg.fif") for number in (4, 5))
    assert list(free.targets.values()) == ["O", "K", "9"]
    assert list(idle.targets.values()) == [None] * 2
    assert "false selections/min: 2 in" in page.read_text("utf-8")
    capsys.readouterr()
    runs = [str(out / f"run-0{number}_eeg.fif") for number in (1, 2, 3)]
    options = ["--stop=bayes", "--idle", "--json"]
    assert oddball(["decode", "--train", *runs[:2], "--test", runs[2], *options]) == 0
    [decoded] = json.loads(capsys.readouterr().out)["runs"]
    assert [one["symbol"] for one in decoded["selections"]] == ["H", None, "5"]


@pytest.mark.long
def test_adaptive_flashes_wait_too(tmp_path):
    stages = [
        {key: value for key, value in stage.items() if key != "cycles"} | {"max_flashes": 144}
        for stage in (CALIBRATION, COPY, IDLE)
    ]
    protocol = protocol_with(*stages, paradigms={"row-column": {"kind": "adaptive"}}, **SETTINGS)

    assert pilot(tmp_path, protocol, "--headless", "--simulate", AWAY) == 0

    copied, rested = (live(tmp_path, run)["decisions"] for run in ("run-03", "run-04"))
    assert [made["waited"] for made in copied[:2]] == [True, True]
    assert [made["symbol"] for made in copied if not made["waited"]] == ["H", "I", "5"]
    assert [made["symbol"] for made in rested] == [None, None]


def test_the_operator_ends_open_ended_spelling_as_a_complete_run(
    agent, server, at_console, no_check
):
    stage = FREE | {"example": "A" * 200, "stopping": "bayes", "cycles": 2}
    server.schedule(protocol_with(stage, method={"name": "adaptive", "calibration": "optional"}))

    def script(operator):
        begin(operator)
        operator.until(lambda: (operator.console.section("run") or {}).get("n_done"))
        operator.control("pause")
        operator.answer("paused", "End this run")
        operator.answer("intended-text", "Done", "A")
        operator.answer("after-run", "Go on")
        assert operator.console.section("run")["state"] == "complete"
        operator.answer("over", "Close")
        operator.control("stop")

    at_console(lambda: agent(*RUSHED), script)

    assert server.session.state == "finished"

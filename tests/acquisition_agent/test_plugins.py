"""A plug-in at a station. The subject is simulated."""

import pytest

from acquisition_agent.cli.main import main
from acquisition_agent.session.recorder import Recorder
from tests.acquisition_agent.protocols import protocol_with
from tests.acquisition_agent.test_try import QUICK, command_line, pilot, rows, station_runs
from tests.support.plugins import site

__all__ = ["site"]


def with_template(**options):
    return protocol_with(
        {"kind": "calibration", "texts": ["NAT"], "cycles": 6},
        {"kind": "copy-spelling", "texts": ["HI"], "cycles": 6, "stopping": {"rule": "bayes"}},
        timing=QUICK,
        method={"name": "template", "options": options},
    )


@pytest.mark.long
def test_a_station_trains_one_itself_and_a_live_failure_keeps_the_recording(
    site, tmp_path, monkeypatch, capsys
):
    keep = Recorder._keep

    def break_after_a_decision(recorder, results):
        keep(recorder, results)
        if recorder.spelled:
            monkeypatch.setenv("LAB_BREAKS", "1")

    monkeypatch.setattr(Recorder, "_keep", break_after_a_decision)

    assert pilot(tmp_path, with_template(fault="live")) != 0

    assert "template of the package lab-methods failed to score" in capsys.readouterr().err
    calibration, broken = station_runs(tmp_path)
    assert (calibration.outcome, broken.outcome) == ("complete", "interrupted")
    assert len(broken.decisions) == 1
    assert "no room" in broken.end.reason
    assert rows(tmp_path / "out" / "runs.tsv")[0]["text"] == "NAT"


def test_a_station_without_it_records_nothing(site, tmp_path, capsys):
    words = command_line(tmp_path, with_template(), "--headless")
    site.uninstall()

    assert main(words) == 2

    assert "needs the package lab-methods" in capsys.readouterr().err
    assert not station_runs(tmp_path)

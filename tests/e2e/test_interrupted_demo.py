import pytest

from tests.support.stack import Demo
from tests.support.waiting import alive, wait_for


@pytest.mark.long
def test_ctrl_c_in_mid_session_leaves_no_station_and_the_demo_runs_again(folder):
    with Demo(folder, "--subjects=2") as first:
        first.wait_for(lambda: "uploaded" in first.output, "the first upload")
        descendants = first.descendants()
        first.press_ctrl_c()
        assert first.exit_status() == 0
    assert wait_for(lambda: not alive(descendants), "the children to end", deadline_s=30)
    assert not (first.data_dir / "demo.json").exists()

    with Demo(folder, "--subjects=1") as second:
        online = [item for item in second.results() if item["mode"] == "online"]

    assert {item["subject"] for item in online} == {"SIM-01"}
    assert "Warning" not in second.output

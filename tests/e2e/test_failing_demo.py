import pytest

from tests.support.noise_runs import write_noise_runs
from tests.support.stack import Demo


@pytest.mark.long
def test_a_demo_that_spells_nothing_tries_every_subject_and_ends_with_the_causes(folder):
    for code in ("S01", "S02", "S03"):
        write_noise_runs(folder / "recordings" / code, "run-01", "run-02")

    with Demo(folder, "--recordings", "recordings") as demo:
        assert demo.exit_status() == 1

    assert "No run was spelled." in demo.output
    assert "S03: no model" in demo.output
    assert "S03: demo-station-1 exited with status" in demo.output
    assert not (demo.data_dir / "demo.json").exists()

"""A session through BrainFlow's serial driver, with an imitated Cyton on a pseudo-terminal."""

from contextlib import closing

import numpy as np
import pytest

from p300.signal.timing import run_timing
from tests.acquisition_agent.protocols import protocol_with

cyton = pytest.importorskip("tests.support.cyton", reason="pseudo-terminals need POSIX")


@pytest.mark.long
def test_session_survives_bursts_drift_and_losses_and_stops_at_an_unplugging(agent, server, capsys):
    timing = {"on_s": 0.1, "off_s": 0.075, "before_s": 0.1, "after_s": 0.1}
    stage = {"kind": "calibration", "texts": ["A", "BCDEF"], "cycles": 2}
    server.schedule(protocol_with(stage, timing=timing))
    # The signal check has the first stream, so the third is that of the second run.
    habits = cyton.Habits(lost=(range(700, 703), range(1100, 1140)), unplugged_at=(3, 720))

    with closing(cyton.ImitatedCyton(habits)) as device:
        port = f"serial_port={device.port}"
        status = agent("run", "--board", "cyton", "--param", port, "--headless")
        _, started_s = device.next_start_s(), device.next_start_s()

    whole, broken = server.runs()
    assert (status, whole.outcome, broken.outcome) == (1, "complete", "interrupted")
    assert "has sent nothing" in capsys.readouterr().err
    numbers = cyton.true_numbers(whole.run.recording.samples_uv[0])
    kept = np.flatnonzero(np.isfinite(numbers))
    np.testing.assert_array_equal(numbers[kept], numbers[0] + kept)
    found = run_timing(whole)
    assert (found.gaps, found.samples_lost, found.flashes_shown) == (2, 43, 24)
    # A busy machine delays the imitation too, so the benchmark alone holds flashes to one sample.
    truth = (np.array([flash.clock_s for flash in whole.shown]) - started_s) * habits.rate_hz
    placed = numbers[0] + 250 * np.array([flash.onset_s for flash in whole.shown])
    assert abs(np.median(placed - truth)) < habits.burst
    assert 0 < broken.run.recording.n_samples <= 720

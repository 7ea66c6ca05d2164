"""A simulated subject looks away and rests, through a station, the server and a worker."""

import pytest

from tests.support.idling import AWAY, BASELINE, COPY, FREE, IDLE, idling


@pytest.mark.long
def test_waits_and_false_selections_reach_the_results(stack):
    visit = stack.schedule(idling(COPY, FREE, BASELINE, IDLE))

    stack.run(visit, AWAY)

    runs = stack.stored_runs(visit)
    assert {(run["state"], run["analysis_problem"]) for run in runs} == {("checked", "")}
    items = {(item["stage"], item["mode"]): item for item in stack.results(visit)}
    for mode in ("online", "offline"):
        for stage, text in (("copy-spelling", "HI5"), ("free-spelling", "OK9")):
            item = items[stage, mode]
            assert (item["spelled_text"], item["accuracy"]) == (text, 1)
            assert item["n_waits"] >= 2
        baseline, idle = items["baseline", mode], items["idle", mode]
        assert baseline["false_selections_per_minute"] > 2
        assert (idle["false_selections_per_minute"], idle["accuracy"]) == (0, None)
    online = [item for (_, mode), item in items.items() if mode == "online"]
    assert [item["replay_same_symbols"] for item in online] == [True] * 4

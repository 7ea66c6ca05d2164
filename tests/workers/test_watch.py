import threading

import pytest

from studyserver.pipeline.jobs import broker
from workers import watch
from workers.app import UrgentFirst


@pytest.mark.parametrize(
    ("later", "stalled"),
    [({}, True), ({"n_waiting": 0}, False), ({"n_running": 1}, False), ({"n_taken": 1}, False)],
    ids=["idle", "nothing waits", "busy", "took one"],
)
def test_a_worker_is_stalled_only_if_it_idles_while_messages_wait(later, stalled):
    detector = watch.StallDetector()
    idle = {"n_waiting": 3, "n_running": 0, "n_taken": 0}

    assert not detector.is_stalled(now=0, **idle)
    assert detector.is_stalled(now=watch.STALLED_AFTER_S, **idle | later) is stalled


def test_a_stalled_worker_ends_so_that_it_is_restarted(monkeypatch):
    def end(status):
        raise SystemExit(status)

    monkeypatch.setattr(watch, "STALLED_AFTER_S", 0)
    monkeypatch.setattr(watch.os, "_exit", end)
    monkeypatch.setattr(broker, "queue_length", lambda queue: 1)

    with pytest.raises(SystemExit, match="1"):
        watch.watch(["bulk"], threading.Event())


@pytest.mark.parametrize("no_scheduler", [True, False])
def test_a_worker_has_its_pool_sweep_only_if_nobody_else_does(queue, monkeypatch, no_scheduler):
    stop, sent = threading.Event(), []
    monkeypatch.setattr(broker, "sweep_turn_take", lambda **_: stop.set() or no_scheduler)
    monkeypatch.setattr(broker, "task_send", lambda name, queue, **_: sent.append((name, queue)))

    watch.watch(broker.QUEUES, stop)

    assert sent == [(broker.SWEEP_TASK, "subjects")] * no_scheduler


def test_a_worker_on_both_queues_asks_for_the_subjects_first():
    order = UrgentFirst(["bulk", "subjects"])
    order.rotate("subjects")

    assert order.consume(2) == ["subjects", "bulk"]

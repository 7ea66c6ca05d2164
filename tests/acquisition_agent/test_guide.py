"""The thread that chooses adaptive flashes."""

import threading

from acquisition_agent.session.guide import BackgroundGuide


class SlowTurn:
    def __init__(self):
        self.begun, self.may_end = threading.Event(), threading.Event()

    def pick(self, standing):
        self.begun.set()
        assert self.may_end.wait(30)
        return f"chosen from {standing}"


def test_nobody_waits_for_a_choice_and_a_late_one_serves_no_other_turn():
    guide, turn = BackgroundGuide(), SlowTurn()
    guide.follow("the first scores")
    guide.expect(turn)
    worker = threading.Thread(target=guide.work)
    worker.start()

    assert turn.begun.wait(30)
    while_busy = guide.answer(turn)
    turn.may_end.set()
    guide.stop()
    worker.join()

    assert while_busy is None
    assert guide.answer(turn) == "chosen from the first scores"
    assert guide.answer(SlowTurn()) is None

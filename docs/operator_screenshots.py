"""Draw the operator's pictures, with made-up data: python docs/operator_screenshots.py"""

from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from uuid import uuid4

import pygame

from acquisition_agent.display.dialogs import LIST_KEYS, STOP
from acquisition_agent.display.pages import Page, paint_page
from acquisition_agent.display.painter import Painter
from acquisition_agent.errors import DeviceError
from acquisition_agent.session import wording
from acquisition_agent.session.tally import Tally
from p300.messages import SessionInfo
from p300.protocols.plan import plan_session
from p300.protocols.presets import load_preset

IMAGES = Path(__file__).parent / "images"
SIZE = (720, 480)
TODAY = date(2030, 5, 8)
STATES = {"Fz": "good", "Cz": "flat", "PO7": "mains", "PO8": "mains"}


def example_session(subject: str, day: int, hour: int, done: list[int]) -> SessionInfo:
    return SessionInfo(
        id=uuid4(),
        study="example",
        subject=subject,
        visit=1,
        scheduled_at=datetime(2030, 5, day, hour).astimezone(),
        state="running" if done else "scheduled",
        simulated=True,
        protocol={},
        seed=1,
        block_order=[],
        positions_done=done,
    )


def pages() -> dict[str, Page]:
    sessions = [
        example_session("S03", 8, 10, [1]),
        example_session("S04", 8, 14, []),
        example_session("S02", 6, 9, []),
        example_session("S05", 9, 9, []),
    ]
    planned = plan_session(load_preset("brain"), 1, [])[1]
    tally = Tally(flashes=720, late_frames=2, samples=40_000, samples_lost=12, gaps=1)
    silent = DeviceError("the board cyton has sent nothing for 1.5 s")
    in_session = {
        "channels": wording.poor_signal(STATES),
        "warning": wording.WARNING,
        "instructions": wording.instructions(planned, can_repeat=True),
        "paused": wording.PAUSED,
        "summary": wording.run_summary(2, tally, {"PO7": "mains"}),
        "abort": replace(wording.ABORTING, entry="headache", keys=(("Enter", "done"),)),
        "fault": wording.fault(silent, can_repeat=True),
    }
    heading = "S03, visit 1, run 2 of 5"
    return {
        "sessions": replace(wording.session_list(sessions, TODAY), chosen=0, keys=LIST_KEYS),
        "code": replace(wording.subject_code(None), entry="S0", keys=(("Enter", "done"), STOP)),
    } | {
        name: replace(page, heading=heading, progress=0.2, keys=(*page.keys, STOP))
        for name, page in in_session.items()
    }


def main() -> None:
    painter, surface = Painter(), pygame.Surface(SIZE)
    for name, page in pages().items():
        paint_page(painter, surface, page)
        pygame.image.save(surface, IMAGES / f"operator-{name}.png")


if __name__ == "__main__":
    main()

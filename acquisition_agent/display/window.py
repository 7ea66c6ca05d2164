"""The speller in a pygame window."""

import os
import time
import warnings
from collections.abc import Callable

import pygame

from acquisition_agent.display.painter import Painter, paint_patch
from acquisition_agent.display.plots import paint_averages
from acquisition_agent.errors import AbortedError, StationError
from p300.task.averages import Averages
from p300.task.scenes import Scene

DEFAULT_SIZE = (1024, 768)
FALLBACK_REFRESH_HZ = 60
MAX_ANSWER_LENGTH = 1000
_ENTER = (pygame.K_RETURN, pygame.K_KP_ENTER)


class Window:
    """size: None fills the screen. monitor: counted from 0.

    photodiode: draw a patch in the top left corner, white during flashes and black otherwise.
    """

    frame_s: float | None

    def __init__(
        self,
        size: tuple[int, int] | None = DEFAULT_SIZE,
        monitor: int = 0,
        *,
        photodiode: bool = False,
    ) -> None:
        try:
            pygame.display.init()
            # With no screen, SDL falls back to drawing into memory, where no subject can look.
            driver = pygame.display.get_driver()
            if driver in ("offscreen", "dummy") and os.environ.get("SDL_VIDEODRIVER") != driver:
                raise pygame.error("this computer has no screen")
            self._surface = _open(size, monitor)
        except pygame.error as error:
            pygame.display.quit()
            raise StationError(f"cannot open a window ({error}); --headless needs none") from error
        pygame.display.set_caption("Oddball")
        pygame.mouse.set_visible(size is not None)
        self.frame_s = 1 / (pygame.display.get_current_refresh_rate() or FALLBACK_REFRESH_HZ)
        self._painter = Painter()
        self._photodiode = photodiode

    def draw(self, scene: Scene) -> None:
        self._painter.paint(self._surface, scene)
        if self._photodiode:
            paint_patch(self._surface, lit=scene.kind == "flash")

    def flip(self) -> None:
        pygame.display.flip()

    def poll(self) -> None:
        self._events()

    def show(self, paint: Callable[[pygame.Surface], None]) -> None:
        paint(self._surface)
        self.flip()

    def keys(self) -> list[str]:
        """The names of the keys pressed since the last call, such as "space", "return" or "p"."""
        pressed = [event.key for event in self._events() if event.type == pygame.KEYDOWN]
        return ["return" if key in _ENTER else pygame.key.name(key) for key in pressed]

    def announce(self, title: str, text: str) -> None:
        self._show(title, text, "")

    def confirm(self, title: str, text: str) -> None:
        self._until_ready(
            lambda: self._show(title, text, "Space starts. Escape stops the session.")
        )

    def show_averages(self, averages: Averages, *, wait: bool) -> None:
        def show() -> None:
            paint_averages(self._painter, self._surface, averages, "Space goes on." if wait else "")
            self.flip()

        if wait:
            self._events()  # A key pressed during the run must not dismiss the plots unseen.
            self._until_ready(show)
        else:
            show()

    def ask(self, question: str) -> str:
        answer = ""
        while True:
            self._show(question, f"{answer}|", "Type it, then press Enter.")
            for event in self._events():
                if event.type == pygame.TEXTINPUT:
                    answer = (answer + event.text)[:MAX_ANSWER_LENGTH]
                elif event.type == pygame.KEYDOWN and event.key == pygame.K_BACKSPACE:
                    answer = answer[:-1]
                elif event.type == pygame.KEYDOWN and event.key in _ENTER:
                    return answer
            time.sleep(0.02)

    def close(self) -> None:
        pygame.display.quit()

    def _until_ready(self, show: Callable[[], None]) -> None:
        while True:
            show()
            for event in self._events():
                if event.type == pygame.KEYDOWN and event.key in (pygame.K_SPACE, *_ENTER):
                    return
            time.sleep(0.02)

    def _show(self, title: str, text: str, hint: str) -> None:
        self._painter.paint_message(self._surface, title, text, hint)
        self.flip()

    @staticmethod
    def _events() -> list[pygame.Event]:
        events = pygame.event.get()
        for event in events:
            if event.type == pygame.QUIT:
                raise AbortedError("the window was closed")
            if event.type == pygame.KEYDOWN and event.key == pygame.K_ESCAPE:
                raise AbortedError("Escape was pressed")
        return events


def _open(size: tuple[int, int] | None, monitor: int) -> pygame.Surface:
    screens = pygame.display.get_desktop_sizes()
    if not 0 <= monitor < len(screens):
        listed = ", ".join(f"{n} ({w}x{h})" for n, (w, h) in enumerate(screens))
        raise pygame.error(f"there is no monitor {monitor}; this computer has {listed}")
    # pygame offers vsync only with SCALED. Some drivers have none, and others merely claim to,
    # so the presenter keeps time by the clock either way.
    flags = pygame.FULLSCREEN if size is None else 0
    size = size or screens[monitor]
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="no fast renderer available")
            return pygame.display.set_mode(size, flags | pygame.SCALED, display=monitor, vsync=1)
    except pygame.error:
        return pygame.display.set_mode(size, flags, display=monitor)

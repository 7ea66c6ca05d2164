"""The choice between a few words of Chen (2009), which needs no eye movement."""

from p300.paradigms.base import Key, Lit, Look, Paradigm
from p300.paradigms.grid import Row

_HEIGHT = 0.35


class CentralWords(Paradigm):
    """A cycle shows each word once, alone in the centre of the screen."""

    kind: str = "central-words"
    look: Look = "one-at-a-time"
    words: Row = ("YES", "NO", "END")

    @property
    def symbols(self) -> tuple[str, ...]:
        return self.words

    def keys(self, step: int, remaining: Lit) -> tuple[Key, ...]:
        return tuple(Key(self.label(word), (word,), 0.5, 0.5, 1.0, _HEIGHT) for word in self.words)

    def check_settings(self) -> None:
        if self.look != "one-at-a-time":
            raise ValueError('the words share one place, so the look must be "one-at-a-time"')

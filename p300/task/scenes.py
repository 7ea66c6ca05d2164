"""What is on the screen, and for how long."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from p300.language.draft import Draft
from p300.media.spec import SoundFile
from p300.paradigms.base import Key, Lit
from p300.paradigms.cues import FlashCue
from p300.recordings.records import StepDecision
from p300.stimuli import Stimulus
from p300.stimuli.colours import LOOKS

__all__ = ["NO_SELECTION", "BrokenOff", "FlashCue", "Key", "Outcomes", "Scene", "SceneKind"]

SceneKind = Literal["cue", "fixation", "flash", "dark", "wait", "result"]

# Given a selection and a step, the decision if it is in yet. It must not block.
Outcomes = Callable[[int, int], StepDecision | None]

# The `selection` of a scene that opens or closes a run. Its time counts in no selection's span.
NO_SELECTION = 0

CLOSING_S = 1.5  # Longer than any epoch, so the recording holds the last flash's response.
MIN_DARK_S = 0.016  # A shorter pause between flashes may get no frame.


@dataclass(frozen=True)
class Scene:
    """One state of the screen.

    prompt, typed: the lines above and below the keys.
    target: the symbol that the subject was asked to attend to, if any.
    flash: set when the scene is a flash.
    framed: a key to point out, where the prompt alone would leave the subject searching.
    draft: the text and the words on offer, where there is a backspace or completions.
    abandons: the selection in progress is broken off, and counts for nothing.
    cross: the fixation cross is drawn, whatever the kind.
    central: the prompt and the typed text are at the centre.
    chime: a tone tells a subject whose eyes are closed that the rest is over.
    patch: whether the photodiode's patch is white, where it does not simply follow the flashes.
    sounds: for each lit symbol of a flash that is heard, its file, or None for its tone.
    picture: the name of the one that was drawn for this flash, from the stimulus's set.
    n_repeated: the earlier selections that were waits or broken off, and so were done again.
    waiting: nobody attended to the last selection, and the prompt says so.
    """

    kind: SceneKind
    duration_s: float
    selection: int
    keys: tuple[Key, ...]
    lit: Lit = ()
    prompt: str = ""
    typed: str = ""
    target: str | None = None
    flash: FlashCue | None = None
    stimulus: Stimulus = LOOKS["grey-on-black"]
    framed: Key | None = None
    draft: Draft | None = None
    abandons: bool = False
    patch: bool | None = None
    picture: str | None = None
    sounds: tuple[SoundFile | None, ...] = ()
    cross: bool = False
    central: bool = False
    chime: bool = False
    n_repeated: int = 0
    waiting: bool = False

    @property
    def place(self) -> int:
        """Which of the run's symbols is being chosen, from 0."""
        return self.selection - 1 - self.n_repeated

    @property
    def lights_patch(self) -> bool:
        return self.kind == "flash" if self.patch is None else self.patch


class BrokenOff(Exception):  # noqa: N818 - It is an order, not an error.
    """Thrown into a script in place of showing a cue, a fixation cross or a flash.

    Unless the flashes so far decide it, a speller's selection is abandoned and begun anew under
    the next number. An oddball or a rest goes on from where it was.
    """


class Finished(Exception):  # noqa: N818 - It is an order, not an error.
    """Thrown into a speller's script in place of a selection's first scene, to close the run."""

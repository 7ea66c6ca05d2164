"""The single-character speller, one of the four that Fazel-Rezai and Ahmad (2011) compare."""

from p300.paradigms.grid import Grid


class SingleCharacter(Grid):
    """A cycle flashes each symbol once, alone."""

    kind: str = "single-character"

"""The layout that Fazel-Rezai and Ahmad (2011) call RB1."""

from p300.paradigms.grid import Row, written_rows
from p300.paradigms.regions import Regions

DIGITS_AND_SIGNS = ("3456789", "0/*-+.?", '"!@#$%&')


class AlphabeticRegions(Regions):
    """The letters fill the regions in the order of the alphabet."""

    kind: str = "regions-alphabetic"
    regions: tuple[Row, ...] = written_rows(
        "ABCDEFG", "HIJKLMN", "OPQRSTU", "VWXYZ12", *DIGITS_AND_SIGNS
    )

"""The layout that Fazel-Rezai and Ahmad (2011) call RB2."""

from p300.paradigms.grid import Row, written_rows
from p300.paradigms.regions import Regions
from p300.paradigms.regions_alphabetic import DIGITS_AND_SIGNS


class FrequencyRegions(Regions):
    """The letters fill the regions from the commonest in English to the rarest."""

    kind: str = "regions-frequency"
    regions: tuple[Row, ...] = written_rows(
        "ETAONRI", "SHDLFCM", "UGYPWBV", "KXJQZ12", *DIGITS_AND_SIGNS
    )

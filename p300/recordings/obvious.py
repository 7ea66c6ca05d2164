"""The mapping of markers that say in words what they are, as a plain oddball's often do."""

import re
from collections.abc import Iterable

from p300.recordings.formats import Marker
from p300.recordings.mapping import Mapping, Meaning, Rule

_WORDS = {
    Meaning.TARGET: re.compile(r"(stimulus/)?(target|oddball|deviant)", re.IGNORECASE),
    Meaning.NON_TARGET: re.compile(r"(stimulus/)?(non[-_ ]?target|standard)", re.IGNORECASE),
}


def obvious_mapping(markers: Iterable[Marker]) -> Mapping | None:
    """The mapping, if just one word for targets and one for non-targets are among the codes.

    Two words of a kind, such as `target` and `deviant`, leave open what is to be compared.
    """
    codes = sorted({marker.code.strip() for marker in markers})
    rules = []
    for meaning, words in _WORDS.items():
        found = list(filter(words.fullmatch, codes))
        if len({code.casefold() for code in found}) != 1:
            return None
        rules += [Rule(code, meaning) for code in found]
    return Mapping(tuple(rules))

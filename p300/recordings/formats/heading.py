"""The top of a table of samples: its titles, names and units, and where its rows begin."""

import re
from dataclasses import dataclass

from p300.recordings.cells import MISSING, ungrouped
from p300.recordings.formats.source import MAX_RATE_HZ, uv_per

MAX_TITLE_LINES = 200
HEAD_BYTES = 2**16
QUOTED_DELIMITER = "\x00"
"""Stands for a delimiter inside a quoted cell. Decoded text never holds it."""
NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|nan", re.IGNORECASE)
COMMENT = re.compile(r"%|```|#(?![A-Z/0]+[!?]|N/A)")  # Not a spreadsheet's #VALUE! or #N/A.
TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?([.,:]\d+)?")
SECONDS_PER = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "\u00b5s", "\u03bcs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
}

_N_PROBED = 20
_QUOTED = re.compile(r'"([^"]*)"')
_WITH_UNIT = re.compile(r"(.*?)[ _.]*(?:[(\[]([^()\[\]]+)[)\]]|(?:[ _./]| in )(\w+)\.?)")
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _.-]?(?:rate|freq[a-z]*)|abtast(?:rate|frequenz)|\b(?:srate|sfreq|fs)"
    r"|samples per second|\bsampling|(?<![a-z] )\brate)(?:[\W_]|hz|eeg|of|is){0,16}?"
    r"(?P<number>\d+(?:[.,]\d+)?(?:e\+?\d+)?)\s*(?P<kilo>khz)?",
    re.IGNORECASE,
)
# A frequency with other words before it may be that of a tone or a filter.
_BARE_RATE = re.compile(
    r"(?:^\W*(?=[\d.]+ ?hz\W*$)|(?:(?:sampled|recorded) at|channels,?(?: at| @)?) )(\d+\.?\d*) ?hz",
    re.IGNORECASE,
)
_SLOWEST_HZ = 20
_UNIT = re.compile(r"\bunits?\b\W{1,8}(\w+)", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    """first: the index of the first row's line. header: that of the line of names, if any."""

    delimiter: str
    first: int
    header: int | None = None


def find_heading(lines: list[str]) -> Heading | None:
    """Where the rows begin, judged by rows further down, since a title may hold numbers too."""
    head = {
        index: line[:HEAD_BYTES]
        for index, line in enumerate(lines[: MAX_TITLE_LINES + _N_PROBED])
        if line.strip(' \t\xa0",;|') and not COMMENT.match(line)
    }
    probed = list(head.values())[len(head) // 2 :][-_N_PROBED:]
    if not probed:
        return None
    scores = {mark: sorted(_score(split(line, mark)) for line in probed) for mark in "\t;|, "}
    delimiter = max(scores, key=lambda mark: scores[mark][len(probed) // 2])
    rows = {index: split(line, delimiter) for index, line in head.items()}
    typical = sorted(_n_numbers(split(line, delimiter)) for line in probed)[len(probed) // 2]
    numeric = [_n_numbers(cells) >= min(max(1, typical / 2), 4) for cells in rows.values()]
    start = next((at for at in range(len(rows)) if all(numeric[at : at + 3])), None)
    start = numeric.index(True) if start is None and any(numeric) else start
    is_prose = delimiter == " " and 2 * typical < len(split(probed[-1], delimiter))
    if start is None or not typical or is_prose:
        return None
    above, below = list(rows)[:start], list(rows)[start:]
    if len(below) > 1 and _numbers_columns(rows[below[0]], rows[below[1]]):
        return Heading(delimiter, below[1], below[0])
    while above and _is_sample(rows[above[-1]]):
        below.insert(0, above.pop())
    remarks = [index for index in range(below[0]) if COMMENT.match(lines[index])][-1:]
    rows |= {index: names_in(lines[index], delimiter) for index in remarks}
    width = max(typical, _n_numbers(rows[below[0]]))
    fitting = [index for index in above if _may_name(rows[index], width)]
    fitting = fitting or [index for index in remarks if len(rows[index]) == len(rows[below[0]])]
    if not fitting:
        return Heading(delimiter, below[0])
    header = max(fitting, key=lambda index: (*_likeness(rows[index], len(rows[below[0]])), index))
    faulty = (i for i in above if i > header and _n_numbers(rows[i]) and _is_sample(rows[i]))
    return Heading(delimiter, next(faulty, below[0]), header)


def plain(row: str, delimiter: str) -> str:
    """A row without quotes, in which each delimiter separates two cells."""
    if '"' in row:
        if delimiter == ",":
            row = re.sub(r'(?<![^,\s])"([-+]?\d+),(\d+([eE][-+]?\d+)?)"', r"\1.\2", row)
        parts = row.split('"')
        if (len(parts) % 2 and len(parts) > 3) or not _QUOTED.fullmatch(row):
            empty = QUOTED_DELIMITER * (delimiter == " ")
            parts[1:-1:2] = [p.replace(delimiter, QUOTED_DELIMITER) or empty for p in parts[1:-1:2]]
        row = "".join(parts)
    return (" ".join(row.split()) if delimiter == " " else row).replace("\u2212", "-")


def split(line: str, delimiter: str) -> list[str]:
    cells = plain(line, delimiter).split(delimiter)
    return [cell.replace(QUOTED_DELIMITER, delimiter).strip() for cell in cells]


def names_in(line: str, delimiter: str) -> list[str]:
    """The cells of a header, which NumPy writes as a comment and MATLAB users with apostrophes."""
    names = [name.strip("'") for name in split(re.sub(r"^[#%] *(?=\w)", "", line), delimiter)]
    if delimiter == " ":  # A unit in brackets belongs to the name before it.
        joined = re.sub(r"\t(?=[(\[])", " ", "\t".join(names))
        return joined.split("\t")
    return names


def is_unit(text: str) -> bool:
    return text.lower() in SECONDS_PER or uv_per(text) is not None


def name_and_unit(heading: str) -> tuple[str, str]:
    """Split `Cz (µV)` or `time_ms`. Only units of time and voltage are taken off."""
    match = _WITH_UNIT.fullmatch(heading[:200])
    unit = (match[2] or match[3]).strip() if match else ""
    if not match or not match[1] or not is_unit(unit) or (match[3] and unit.lower() == "v"):
        return heading, ""  # A bare V may mean vertical, as in EOG_V.
    return match[1], unit


def stated_rate_hz(title: str) -> float | None:
    """The sampling rate in the lines above a table: the EEG's, where they give several."""
    lines = sorted(title[:HEAD_BYTES].split("\n"), key=lambda line: "eeg" not in line.lower())
    rates_hz = []
    for match in filter(None, map(_RATE.search, lines)):
        number = re.sub(r"^(\d\d?),(\d{3})$", r"\1\2", match["number"]).replace(",", ".")
        rates_hz.append(float(number) * (1000 if match["kilo"] else 1))
    rates_hz += [float(rate) for line in lines for rate in _BARE_RATE.findall(line[:500])]
    return next((rate_hz for rate_hz in rates_hz if _SLOWEST_HZ <= rate_hz <= MAX_RATE_HZ), None)


def stated_unit(title: str) -> str:
    """The unit of voltage in the lines above a table, if they give one."""
    return next((unit for unit in _UNIT.findall(title) if uv_per(unit)), "")


def _n_numbers(cells: list[str]) -> int:
    others = [cell[:64] for cell in cells if not NUMBER.fullmatch(cell[:64])]
    return len(cells) - sum(not NUMBER.fullmatch(ungrouped(cell)) for cell in others)


def _score(cells: list[str]) -> float:
    """Highest for the true delimiter, which gives the most numbers and the fewest scraps."""
    n_numbers, n_filled = _n_numbers(cells), len(cells) - cells.count("")
    return n_numbers - 0.2 * (n_filled - n_numbers)


def _is_sample(cells: list[str]) -> bool:
    """Whether a row opens as a sample's does, however few numbers it holds."""
    filled = [cell for cell in cells if cell] or [""]
    opens = NUMBER.fullmatch(filled[0][:64]) or filled[0].lower() in MISSING
    timed = TIME_OF_DAY.search(filled[0][:64]) and filled[0][0].isdigit()
    return len(cells) > 2 and bool(opens or timed)


def _numbers_columns(cells: list[str], below: list[str]) -> bool:
    """Whether a row is a header that numbers its channels, as in `0,1,2` or `time,1,2,marker`."""
    numbers = [cell for cell in cells if NUMBER.fullmatch(cell[:64])]
    counts = (list(map(str, range(first, first + len(numbers)))) for first in (0, 1))
    pairs = zip(cells, below, strict=False)
    named = any(cell not in numbers and NUMBER.fullmatch(under[:64]) for cell, under in pairs)
    return len(numbers) > 1 and numbers in counts and (named or numbers == cells)


def _may_name(cells: list[str], n_numbers: int) -> bool:
    """A header may lack names for an index and for markers, and a title lacks far more."""
    names = [cell for cell in cells if cell]
    return len(names) >= max(min(2, n_numbers), n_numbers - 2) and not _is_sample(cells)


def _likeness(cells: list[str], width: int) -> tuple[bool, int, int]:
    """How much a line is like a header, and unlike a title, a row of units or one of gains."""
    names = {cell for cell in cells if re.search(r"\w", cell)}
    words = [name for name in names if not is_unit(name.strip("()[]"))]
    return (
        len(cells) >= width - 2,
        min(len(words) - _n_numbers(words), width),
        -abs(len(cells) - width),
    )

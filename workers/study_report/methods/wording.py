"""Numbers and lists as a paper's prose has them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

MOST_LISTED = 12


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"


def listed(items: Iterable[str], most: int | None = None) -> str:
    """Such as "a, b and c". Beyond `most`, the rest are counted."""
    names = list(items)
    if most is not None and len(names) > most:
        names[most:] = [f"{len(names) - most} more"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def quoted(text: str) -> str:
    return f"“{text}”"


def span(values: Iterable[float], unit: str = "", digits: int = 2) -> str:
    """The least and the greatest, or one value if they agree to these digits."""
    rounded = [round(value, digits) for value in values]
    ends = dict.fromkeys(f"{end:zg}".replace("-", "−") for end in (min(rounded), max(rounded)))
    return f"{' to '.join(ends)} {unit}".rstrip()


def ms(*seconds: float) -> str:
    return span((1000 * one for one in seconds), "ms", 1)


def tallied(values: Iterable[str], noun: str = "session") -> str:
    """Each value, with how often it occurs if they differ."""
    counts = Counter(values)
    if len(counts) == 1:
        return next(iter(counts))
    return listed(f"{value} ({count(n, noun)})" for value, n in counts.most_common())


def settings(options: Mapping[str, Any]) -> str:
    """Options under the names that a protocol gives them."""
    return listed(f"{name} = {_value(value)}" for name, value in options.items())


def _value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return f"{value:g}"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)

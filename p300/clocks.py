"""When a station's clock counts as wrong, and the words for that."""

CLOCK_SLACK_S = 60.0  # A smaller offset may be a slow network's, and is left alone.


def is_off(offset_s: float) -> bool:
    return abs(offset_s) > CLOCK_SLACK_S


def offset_in_words(offset_s: float) -> str:
    """Such as "7 h 5 min slow". offset_s: what to add to that clock's times."""
    hours, minutes = divmod(round(abs(offset_s) / 60), 60)
    days, hours = divmod(hours, 24)
    parts = [f"{n} {unit}" for n, unit in ((days, "d"), (hours, "h"), (minutes, "min")) if n]
    return f"{' '.join(parts)} {'slow' if offset_s > 0 else 'fast'}"

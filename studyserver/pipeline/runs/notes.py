"""Reads why a run was broken off, which some stations write as a Python exception."""

import ast
import re

_EXCEPTION = re.compile(r"([A-Z]\w*)\((.*)\)", re.DOTALL)
_OPENINGS = {"GiveUp": "The operator aborted the session", "StartAgain": "Started again"}
_LONGEST = 50_000


def note_in_words(note: str) -> str:
    """Turn `GiveUp('tired')` into a sentence. Any other note stays as it is."""
    if not (match := _EXCEPTION.fullmatch(note)) or len(note) > _LONGEST:
        return note
    try:
        arguments = ast.literal_eval(f"[{match[2]}]")
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return note
    opening = _OPENINGS.get(match[1], "Broken off")
    cause = " ".join(part for part in arguments if isinstance(part, str))
    return f"{opening}: {cause}" if cause else f"{opening}."

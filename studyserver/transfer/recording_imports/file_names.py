"""Cut a file's name down to the parts that cannot name a person, for an import's history."""

import re
from collections.abc import Collection

_COUNTED = "sub|subj|subject|ses|sess|session|visit|run|block|part|rec|recording|trial|[psr]"
_WORDS = (
    "eeg|raw|p300|oddball|speller|train|training|calib|calibration|test|testing|online|offline|"
    "baseline|practice|copy|free|task|muse|openbci|brainflow"
)
_ENDINGS = "fif|gz|edf|bdf|vhdr|set|xdf|dat|mat|csv|tsv|txt|oddrun"
_ALONE = r"(?<![^\W_])(?:{})(?![^\W_])"
_NUMBER = r"\d{1,3}(?![-_. ]?\d)"  # Not the start of a date, which may be a date of birth.
_HARMLESS = "|".join(
    (
        rf"(?:(?:{_COUNTED})[-_ ]?{_NUMBER})+",
        rf"(?:day|week){_NUMBER}",
        rf"(?:{_WORDS})(?:[-_ ]?{_NUMBER})?",
        r"ses-(?:pre|post)|(?<![^/])(?:pre|post)(?=/)",
        rf"(?<!\d[-_. ]){_NUMBER}(?=[-_.](?:eeg|raw|{_ENDINGS})\b)",
        rf"(?<=\.)(?:{_ENDINGS})",
    )
)


def without_names(path: str, codes: Collection[str]) -> str:
    """A path with "…" for all but subjects' codes, counters, usual words and the file's ending.

    Only what is known to be harmless stays, since no list could hold every name.
    """
    lower = path.lower()
    own = [re.escape(code) for code in codes if code.lower() in lower and not code.isdecimal()]
    kept = _ALONE.format("|".join([*sorted(own, key=len, reverse=True), _HARMLESS]))
    pieces = re.split(f"({kept})", path, flags=re.IGNORECASE)
    pieces[::2] = [re.sub(r"[^-_./ ]([^/]*[^-_./ ])?", "…", between) for between in pieces[::2]]
    return "".join(pieces)

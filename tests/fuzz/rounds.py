"""A round of fuzzing, made to be run under a cap so that a hang or a huge allocation shows."""

import importlib
import logging
import random
import traceback
import warnings
from collections import Counter

import django

from p300.errors import InputError


def fuzz(name, folder, n_cases):
    """Return how the cases ended, and one example of each distinct failure.

    The case under way is in the file `current`, and each failure's in a file named by its number.
    """
    django.setup()
    logging.disable()
    (work := folder / "work").mkdir()
    parse, seeds = getattr(importlib.import_module("tests.fuzz.targets"), name)(work)
    for good, _ in seeds:
        parse(good)
    endings, failures = Counter(), {}
    for number in range(n_cases):
        rng = random.Random(f"{name} {number}")
        good, spoil = rng.choice(seeds)
        (folder / "current").write_bytes(data := spoil(good, rng))
        try:
            with warnings.catch_warnings(action="ignore"):
                parse(data)
            endings["read"] += 1
        except Exception as error:
            if isinstance(error, InputError) and not _lacked_memory(error):
                endings["refused"] += 1
                continue
            frames = traceback.extract_tb(error.__traceback__)[-3:]
            place = f"{type(error).__name__} at {[f'{f.filename}:{f.lineno}' for f in frames]}"
            failures.setdefault(place, f"case {number}: {place}: {str(error)[:200]!r}")
            (folder / str(number)).write_bytes(data)
    return endings, list(failures.values())


def _lacked_memory(error):
    return error is not None and (
        isinstance(error, MemoryError) or _lacked_memory(error.__context__)
    )

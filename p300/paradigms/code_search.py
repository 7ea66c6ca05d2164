"""A bounded search for binary codes of one weight that lie far apart.

Servers and stations must find the same codes from the same protocol. NumPy may change its random
streams between versions, so the search shuffles with a hash and counts in whole numbers.
"""

import hashlib
import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

import numpy as np

from p300.arrays import Ints

MAX_LENGTH = 64  # A code is held in one 64-bit word.

_MAX_CANDIDATES = 20_000
_MAX_ATTEMPTS = 200
_MAX_PICKS = 4_000  # Over all attempts, so a large matrix gets fewer of them.


@lru_cache(maxsize=64)
def search_codes(n_codes: int, length: int, weight: int, distance: int) -> tuple[str, ...]:
    """Codes of 0 and 1 whose flashes all differ, and are as even in size as could be found."""
    # Codes of one weight differ in twice as many places as either has ones of its own.
    max_shared = weight - math.ceil(distance / 2)
    wanted = f"{length} flashes with weight {weight} and distance {distance}"
    if weight >= length:
        raise ValueError(f"a weight of {weight} needs more than {length} flashes")
    if n_codes > (most := _johnson_bound(length, weight, max_shared)):
        raise ValueError(
            f"{wanted} give codes for at most {most} of the {n_codes} symbols; "
            "add flashes or lower the distance"
        )
    if n_codes * weight < length or 2**n_codes - 1 < length:
        raise ValueError(
            f"{n_codes} symbols of weight {weight} can't fill {length} different flashes; "
            "use fewer flashes"
        )
    best: tuple[int, tuple[str, ...]] | None = None
    for words in _attempts(_candidates(length, weight), n_codes, max_shared):
        codes = tuple(format(word, f"0{length}b") for word in sorted(words, reverse=True))
        flashes = set(zip(*codes, strict=True))
        sizes = [flash.count("1") for flash in flashes]
        if len(codes) < n_codes or len(flashes) < length or min(sizes) == 0:
            continue
        if max(sizes) - min(sizes) <= 1:
            return codes
        found = (sum(size**2 for size in sizes), codes)
        best = min(best or found, found)
    if best is None:
        raise ValueError(
            f"the search found no codes for {n_codes} symbols in {wanted}, though some may exist; "
            "change the number of flashes, lower the distance, or give the codes in a codebook"
        )
    return best[1]


def _johnson_bound(length: int, weight: int, max_shared: int) -> int:
    """No more codes than this can exist, if any two share at most `max_shared` ones."""
    n_own = weight - max_shared
    bounds = []
    for ones in (weight, length - weight):  # Swapping 0 and 1 keeps every distance.
        bound = 1
        for count in range(n_own, ones + 1):
            bound = bound * (length - ones + count) // count
        bounds.append(bound)
    return min(bounds)


def _candidates(length: int, weight: int) -> Ints:
    """Every word of this weight in rising order, or a sample where there are too many."""
    if math.comb(length, weight) <= _MAX_CANDIDATES:
        ones = np.array(list(combinations(range(length), weight)))
    else:
        noise = _noise(0, _MAX_CANDIDATES * length).reshape(-1, length)
        ones = np.argsort(noise, axis=1, kind="stable")[:, :weight]
    return np.unique((np.uint64(1) << ones.astype(np.uint64)).sum(axis=1))


def _attempts(candidates: Ints, n_codes: int, max_shared: int) -> Iterator[list[int]]:
    """Pick from all candidates and from a dense packing by turns, each time in a new order.

    Taking words in rising order packs far more of them than picking for evenness does, but
    crowds the first flashes. An even pick from that packing helps where room is tight.
    """
    packed = np.array(_pick(candidates, _MAX_PICKS, max_shared, evenly=False), dtype=np.uint64)
    for attempt in range(min(_MAX_ATTEMPTS, max(2, _MAX_PICKS // n_codes))):
        pool = packed if attempt % 2 else candidates
        order = np.argsort(_noise(attempt + 1, len(pool)), kind="stable")
        yield _pick(pool[order], n_codes, max_shared, evenly=True)


def _pick(pool: Ints, n_codes: int, max_shared: int, *, evenly: bool) -> list[int]:
    """Take words that fit with all those taken, until there are enough or none is left."""
    picked: list[int] = []
    crowding = np.zeros(len(pool), dtype=np.int32)  # The summed sizes of a word's flashes so far.
    while len(pool) and len(picked) < n_codes:
        word = pool[crowding.argmin() if evenly else 0]
        picked.append(int(word))
        shared = np.bitwise_count(pool & word)
        fits = shared <= max_shared
        pool, crowding = pool[fits], (crowding + shared)[fits]
    return picked


def _noise(seed: int, size: int) -> Ints:
    return np.frombuffer(hashlib.shake_128(str(seed).encode()).digest(2 * size), dtype="<u2")

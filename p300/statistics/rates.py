"""Information transfer rates, after Wolpaw et al. (2000)."""

from math import log2


def bits_per_selection(n_symbols: int, accuracy: float) -> float:
    """B = log2 N + P log2 P + (1 − P) log2((1 − P) / (N − 1)).

    It is 0 at or below chance, where the bare formula would rise again.
    """
    if not 0 <= accuracy <= 1:
        raise ValueError(f"an accuracy goes from 0 to 1, not {accuracy}")
    if n_symbols < 2 or accuracy <= 1 / n_symbols:
        return 0.0
    bits = log2(n_symbols) + accuracy * log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * log2((1 - accuracy) / (n_symbols - 1))
    return max(bits, 0.0)


def bits_per_minute(n_symbols: int, accuracy: float, selection_s: float) -> float:
    return bits_per_selection(n_symbols, accuracy) * 60 / selection_s

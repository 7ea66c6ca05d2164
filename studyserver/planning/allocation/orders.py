"""The order of blocks in each slot. It follows from the seed alone, so it can be checked later."""

from collections.abc import Sequence

from p300.protocols.plan import shuffled


def williams_rows(n_blocks: int) -> list[list[int]]:
    """Orders in which each block takes each place, and follows each other block, equally often.

    Williams (1949), Australian Journal of Scientific Research A 2, 149-168. An odd number of
    blocks needs the square's mirror image too.
    """
    first = [(place + 1) // 2 if place % 2 else -(place // 2) for place in range(n_blocks)]
    rows = [[(block + shift) % n_blocks for block in first] for shift in range(n_blocks)]
    return rows + [row[::-1] for row in rows] if n_blocks % 2 else rows


def latin_order(blocks: Sequence[str], seed: int, number: int) -> list[str]:
    """The order of blocks in slot `number`, counted from 1, of a balanced Latin square.

    Each round of slots uses every row once, in an order of its own.
    """
    names = shuffled(blocks, seed, "names")
    rows = williams_rows(len(blocks))
    turn, index = divmod(number - 1, len(rows))
    return [names[block] for block in shuffled(rows, seed, "round", turn)[index]]


def random_order(blocks: Sequence[str], seed: int, number: int) -> list[str]:
    return shuffled(blocks, seed, "slot", number)

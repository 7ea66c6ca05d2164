"""Which faults come in which order. The seed fixes that, and where each one falls."""

import random
from dataclasses import dataclass
from enum import StrEnum


class Kind(StrEnum):
    WORKER_KILLED = "worker killed in mid-training"
    WEB_KILLED = "web server killed in mid-upload"
    STATION_KILLED = "station killed in mid-run"
    POSTGRES_RESTARTED = "PostgreSQL restarted"
    REDIS_RESTARTED = "Redis restarted"
    REDIS_EMPTIED = "Redis emptied"
    WEB_DISK_FULL = "disk full at the web server"
    WORKER_DISK_FULL = "disk full at the workers"
    STATION_DISK_FULL = "disk full at a station"
    REQUEST_CUT = "request cut"
    REPLY_CUT = "reply cut"
    TASK_DOUBLED = "task delivered twice"


# A cut has the most places to fall, and costs no restart.
_EXTRA = {Kind.REQUEST_CUT: 4, Kind.REPLY_CUT: 4, Kind.TASK_DOUBLED: 1}


@dataclass(frozen=True)
class Fault:
    kind: Kind
    seed: int


def draw(seed: int, n_faults: int) -> list[Fault]:
    """Every kind comes once before any comes again."""
    chance = random.Random(seed)
    kinds: list[Kind] = []
    while len(kinds) < n_faults:
        pack = [kind for kind in Kind for _ in range(1 + (_EXTRA.get(kind, 0) if kinds else 0))]
        chance.shuffle(pack)
        kinds += pack
    return [Fault(kind, chance.getrandbits(32)) for kind in kinds[:n_faults]]

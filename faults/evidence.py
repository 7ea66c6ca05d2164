"""What the stations and a server hold once a round is over, as plain data."""

from dataclasses import dataclass
from typing import Any

Row = dict[str, Any]


@dataclass(frozen=True)
class Recorded:
    """A run in a station's spool.

    sha256: of the file's whole records, taken afresh.
    receipt: the hash that the server acknowledged, if it did.
    """

    run_id: str
    sha256: str
    receipt: str | None


@dataclass(frozen=True)
class Holdings:
    """A server's rows, and the SHA-256 of every stored file by its name.

    Trainings, results and analyses name models by hash, and hold no serial number or time of
    day, so those of two servers can be compared.
    """

    sessions: list[Row]
    runs: list[Row]
    jobs: list[Row]
    models: list[Row]
    trainings: list[Row]
    results: list[Row]
    analyses: list[Row]
    files: dict[str, str]

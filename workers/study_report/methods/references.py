"""The works that a methods section may cite. It lists only those that it did cite."""

import csv
from importlib.resources import files


class Citations:
    """Call it with keys of `references.tsv` to get their citation, such as "(Holm, 1979)"."""

    def __init__(self) -> None:
        lines = (files(__package__) / "references.tsv").read_text("utf-8").splitlines()
        self._works = {row["key"]: row for row in csv.DictReader(lines, delimiter="\t")}
        self._cited: set[str] = set()

    def __call__(self, *keys: str) -> str:
        self._cited.update(keys)
        return f"({'; '.join(self._works[key]['citation'] for key in keys)})"

    def entries(self) -> list[str]:
        return sorted(self._works[key]["entry"] for key in self._cited)

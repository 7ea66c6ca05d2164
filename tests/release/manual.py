"""The Python that a release's manual shows."""

import re
from pathlib import Path


def pages(source: Path) -> list[Path]:
    return [source / "README.md", *sorted((source / "docs").rglob("*.md"))]


def examples(source: Path, holding: str) -> list[tuple[str, str]]:
    """The page's name and the code, for each example that holds this text."""
    return [
        (page.name, code)
        for page in pages(source)
        for code in re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
        if holding in code
    ]


def names_in_prose(source: Path) -> set[str]:
    """The dotted names in `p300` that the text gives outside its examples."""
    text = "\n".join(page.read_text("utf-8") for page in pages(source))
    return set(re.findall(r"`(p300(?:\.\w+)+)`", text))

"""Real recordings for tests. Their licences keep them out of the repository."""

import os
from pathlib import Path

import pytest

_BESIDE_CHECKOUT = Path(__file__).resolve().parents[3] / "shared"


def shared_path(*parts: str) -> Path:
    """A file or folder of the outside data. Skips the calling test where it is absent."""
    path = Path(os.environ.get("ODDBALL_SHARED") or _BESIDE_CHECKOUT).joinpath(*parts)
    if not path.exists():
        pytest.skip(f"needs {'/'.join(parts)} from the data folder that ODDBALL_SHARED names")
    return path

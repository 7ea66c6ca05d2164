"""The examples of the Python guide, as the page has them."""

import re
from pathlib import Path

_PAGE = Path(__file__).parents[2] / "docs" / "analyst" / "python.md"
TO_A_FIGURE, CROSS_VALIDATION = re.findall(
    r"```python\n(.*?)```", _PAGE.read_text(encoding="utf-8"), re.DOTALL
)

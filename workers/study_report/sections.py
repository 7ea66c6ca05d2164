"""The sections of a report, in order."""

from collections.abc import Callable
from typing import Any

from workers.study_report import erps, methods, papers, participants, performance
from workers.study_report.material import Material

# By the title that names a section in the progress, and if it fails.
SECTIONS: dict[str, Callable[[Material], Any]] = {
    "Participants": participants.make,
    "Performance": performance.make,
    "ERPs": erps.make,
    "The papers' results": papers.make,
    "Methods": methods.make,
}

"""Writes a study's report into an empty folder, for a worker and for the command alike."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from celery.exceptions import SoftTimeLimitExceeded

from p300.publication.parts import Block, Cover, Figure, Note, Section, Table
from p300.publication.writing import write_report
from studyserver.access.studies.models import Study
from studyserver.core.text import storable
from studyserver.pipeline.jobs.setbacks import is_outage
from studyserver.reporting.study_reports.basis import Basis, Present
from studyserver.reporting.study_reports.options import ReportOptions
from workers.study_report import provenance
from workers.study_report.material import Material
from workers.study_report.sections import SECTIONS

logger = logging.getLogger(__name__)

T = TypeVar("T")
Progress = Callable[[float, str], None]
"""It is told the share that is done, and the section in hand."""

MAX_ERROR_CHARS = 300
CHANGED = "The study changed while this report was being made, so its parts may disagree."


@dataclass(frozen=True)
class Made:
    """failures: a sentence for each part that the report lacks."""

    basis: Basis
    cover: Cover
    failures: list[str]


def report_write(study: Study, options: ReportOptions, folder: Path, progress: Progress) -> Made:
    """Raise `InputError` if the options do not suit the study."""
    return _Making(study, options, folder, progress).write()


class _Making:
    def __init__(self, study: Study, options: ReportOptions, folder: Path, tell: Progress) -> None:
        self._basis = Present(study).basis(options.reanalysis)  # Before anything else is read.
        study.refresh_from_db()
        self._material = Material(study, options, self._advance)
        self._folder, self._tell = folder, tell
        self._place, self._title, self._share = 0, "", 0.0
        self._warnings: list[str] = []
        self._failures: list[str] = []

    def write(self) -> Made:
        material = self._material
        material.options = material.checked_options()
        self._warnings += provenance.cautions(material, self._basis)
        cover = Cover(
            title=material.study.title,
            made_from=provenance.made_from(material, self._basis),
            simulated=material.simulated,
            warnings=self._warnings,  # The page is written last, so it gets those added below.
        )
        write_report(self._folder, cover, self._sections(), lambda _: self._advance(0))
        provenance.manifest_write(self._folder, material, self._basis, cover, self._failures)
        return Made(self._basis, cover, self._failures)

    def _sections(self) -> Iterator[Section]:
        for place, (title, make) in enumerate(SECTIONS.items()):
            self._place, self._title, self._share = place, title, 0.0
            self._advance(0)
            n_failures = len(self._failures)
            made = list(self._guarded(self._made_by(make), f"The section “{title}”"))
            if notes := [Note(failure) for failure in self._failures[n_failures:]]:
                made.append(Section(title.lower(), title, notes))
            for section in made:
                yield replace(section, blocks=self._blocks(section))
        self._note_changes()

    def _made_by(self, make: Callable[[Material], Any]) -> Iterator[Section]:
        made = make(self._material)
        yield from [made] if isinstance(made, Section) else made or ()

    def _blocks(self, section: Section) -> Iterator[Block]:
        """The section's blocks up to any that fails, and then a note for each failure."""
        n_failures = len(self._failures)
        for block in self._guarded(section.blocks, f"The section “{section.title}”"):
            if isinstance(block, Table | Figure):
                block = replace(block, rows=self._guarded(block.rows, f"The data of {block.name}"))
            if not isinstance(block, Figure):
                yield block
                continue
            n_drawn = self._n_drawn()
            yield replace(block, draw=partial(_draw, block))
            if self._n_drawn() == n_drawn:
                self._fail(f"The figure {block.name} in “{section.title}” could not be drawn.")
        yield from map(Note, self._failures[n_failures:])

    def _guarded(self, items: Iterable[T], what: str) -> Iterator[T]:
        """Stop at an error, and name it. One part that breaks must not cost the reader the rest."""
        try:
            yield from items
        except Exception as error:
            if _ends_the_attempt(error):
                raise
            logger.exception("%s failed.", what)
            self._fail(f"{what} failed. {type(error).__name__}: {str(error)[:MAX_ERROR_CHARS]}")

    def _fail(self, sentence: str) -> None:
        self._failures.append(storable(sentence))
        self._warnings.append(f"This report is incomplete. {self._failures[-1]}")

    def _n_drawn(self) -> int:
        return len(list(self._folder.glob("figures/*.svg")))

    def _note_changes(self) -> None:
        """Blank the hash of whatever changed meanwhile. No state of the study then matches it."""
        study, reanalysis = self._material.study, self._material.options.reanalysis
        if changed := Present(study).differences(self._basis, reanalysis):
            self._basis.hashes |= dict.fromkeys(changed, "")
            self._warnings.append(CHANGED)

    def _advance(self, share: float) -> None:
        self._share = max(self._share, min(share, 1))
        self._tell((self._place + self._share) / len(SECTIONS), self._title)


def _ends_the_attempt(error: Exception) -> bool:
    return is_outage(error) or isinstance(error, SoftTimeLimitExceeded)


def _draw(figure: Figure, canvas: Any) -> None:
    """Draw a figure. Any fault of its own becomes one that the writer survives."""
    try:
        figure.draw(canvas)
    except Exception as error:
        if _ends_the_attempt(error):
            raise
        raise RuntimeError(f"{figure.name} could not be drawn") from error

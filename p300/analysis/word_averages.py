"""Target and non-target averages for each attended word (Chen's Figures 4.2, 4.10 and 5.2)."""

from dataclasses import replace

from pydantic import BaseModel

from p300.analysis.averages import Averages, StagedRun, averages_of
from p300.analysis.material import Material, NotApplicableError
from p300.analysis.voting import MAX_WORDS
from p300.recordings.run import Run


class WordAverages(BaseModel):
    """targets: by the word that was attended to. Its non-targets are the other words."""

    targets: dict[str, Averages]


def averages_by_target(material: Material) -> WordAverages:
    words = material.planned.paradigm.symbols
    if len(words) > MAX_WORDS:
        raise NotApplicableError(f"It is for a choice among at most {MAX_WORDS} symbols.")
    staged = [StagedRun.of(source) for source in material.sources]
    found = {}
    for word in words:
        if own := [one for one in staged if word in one.run.targets.values()]:
            parts = (one._replace(run=_attending(one.run, word)) for one in own)
            pooled = averages_of(parts, material.planned.erp)
            found[word] = Averages(
                **{name: getattr(pooled, name) for name in Averages.model_fields}
            )
    if not found:
        raise NotApplicableError("No run has known targets.")
    return WordAverages(targets=found)


def _attending(run: Run, word: str) -> Run:
    """The run with only the selections whose target is this word."""
    flashes = tuple(flash for flash in run.flashes if run.targets[flash.selection] == word)
    return run if len(flashes) == len(run.flashes) else replace(run, flashes=flashes)

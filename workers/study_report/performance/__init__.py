"""The report's Performance section. Its numbers come from the selectors of the Results tab."""

from collections.abc import Iterator

from p300.publication.parts import Block, Section
from workers.study_report.material import Material
from workers.study_report.performance import cycles, ratings, results


def make(material: Material) -> Section:
    return Section("performance", "Performance", _blocks(material))


def _blocks(material: Material) -> Iterator[Block]:
    parts = (results.blocks, cycles.blocks, ratings.blocks)
    for done, part in enumerate(parts):
        material.advance(done, len(parts))
        yield from part(material)

"""The five papers' own tables and figures, for the protocols that follow them."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

from p300.analysis.papers import Paper, papers_of
from p300.publication.parts import Block, Note, Section
from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.planning.protocols.selectors import protocol_parsed
from workers.study_report.material import Material
from workers.study_report.papers.chen import Chen
from workers.study_report.papers.fazel_rezai import FazelRezai
from workers.study_report.papers.kaplan import Kaplan
from workers.study_report.papers.serby import Serby
from workers.study_report.papers.sources import PaperResults, VisitData, read_visit
from workers.study_report.papers.toma import Toma

PAPERS: dict[Paper, type[PaperResults]] = {
    "kaplan": Kaplan,
    "fazel-rezai": FazelRezai,
    "chen": Chen,
    "serby": Serby,
    "toma": Toma,
}
REANALYSED = (
    "A reanalysis stores decisions alone, so only the tables of what was selected are here. The "
    "waveforms and the curves over cycles and thresholds are in the original analysis's report."
)


@dataclass
class _Family:
    """The protocol versions whose results are pooled. unanalysed: visits with no analyses yet."""

    results: PaperResults
    versions: list[ProtocolVersion] = field(default_factory=list)
    n_subjects: int = 0
    unanalysed: int = 0


def make(material: Material) -> list[Section]:
    """A section for each paper, and another for each protocol that can't be pooled with it."""
    families = _families(material)
    for subject, visits in material.each_subject() if families else ():
        read: dict[object, VisitData] = {}
        for family in families:
            own = [visit for visit in visits if visit.session.protocol in family.versions]
            read |= {one: read_visit(material, one) for one in own if one not in read}
            if own:
                family.results.add(subject.code, [read[one] for one in own])
                family.n_subjects += 1
                family.unanalysed += sum(not read[one].analyses for one in own)
    return [
        Section(
            key=f"paper-{number}",
            title=f"After {family.results.authors}: {_names(family.versions)}",
            blocks=_blocks(family, reanalysed=material.reanalysis is not None),
        )
        for number, family in enumerate(families, 1)
    ]


def _families(material: Material) -> list[_Family]:
    found: dict[tuple[Paper, Hashable], _Family] = {}
    for version in material.protocols:
        protocol = protocol_parsed(version)
        for paper in papers_of(protocol):
            key = paper, PAPERS[paper].pooled_by(protocol)
            if key not in found:
                found[key] = _Family(PAPERS[paper](material, protocol))
            found[key].versions.append(version)
    return [found[key] for key in sorted(found, key=lambda key: list(PAPERS).index(key[0]))]


def _names(versions: list[ProtocolVersion]) -> str:
    return ", ".join(f"{one.name} v{one.version}" for one in versions)


def _blocks(family: _Family, *, reanalysed: bool) -> Iterator[Block]:
    yield (
        f"The paper's tables and figures, made from this study's data. Subjects: "
        f"{family.n_subjects}. Each subject's visits are pooled first, and in a mean every subject "
        "weighs the same. Bands and bars are 95% intervals; a band needs three subjects."
    )
    if reanalysed:
        yield Note(REANALYSED)
    elif family.unanalysed:
        yield Note(
            f"Sessions with no stored analyses: {family.unanalysed}. They are still open, or their "
            "analyses wait or failed. They are missing from whatever needs those analyses."
        )
    yield from family.results.blocks()

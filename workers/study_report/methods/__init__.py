"""The report's methods section. It is written from what is stored, and so says what was done."""

from collections.abc import Iterator

from p300.publication.parts import Block, Bullets, Heading, Note, Section
from workers.study_report.material import Material
from workers.study_report.methods import analysis, decoding, procedure, recording, subjects
from workers.study_report.methods.references import Citations


def make(material: Material) -> Section:
    return Section("methods", "Methods", _blocks(material))


def _blocks(material: Material) -> Iterator[Block]:
    if not material.visits:
        yield Note("No run counts in this study yet, so there are no methods to describe.")
        return
    if n := sum(visit.session.simulated for visit in material.visits):
        share = "All" if n == len(material.visits) else f"{n} of the {len(material.visits)}"
        yield Note(f"{share} sessions were simulated. Their results are no evidence about people.")
    cite = Citations()
    parts: dict[str, list[Iterator[Block]]] = {
        "Subjects": [subjects.subjects(material)],
        "Procedure": [procedure.procedure(material, cite)],
        "Recording": [recording.recording(material)],
        "Decoding": [decoding.reanalysis(material), decoding.decoding(material, cite)],
        "Exclusions": [subjects.exclusions(material)],
        "Measures": [analysis.measures(material, cite)],
        "ERPs": [analysis.erps(material)],
        "Statistics": [analysis.statistics(material, cite)],
        "Software": [analysis.software(material, cite)],
    }
    for title, writers in parts.items():
        yield Heading(title)
        for blocks in writers:
            yield from blocks
    yield Heading("References")
    yield Bullets(cite.entries())

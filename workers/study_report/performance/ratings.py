"""The answers to scales and numbers, by condition and group."""

from collections.abc import Iterator
from functools import cache

from p300.publication.parts import Block, Column, Heading
from p300.publication.subjects import points_figure, subject_table, summary_table
from studyserver.reporting.factors.base import Key
from studyserver.reporting.group_statistics.comparisons import Samples
from studyserver.reporting.group_statistics.ratings import ALWAYS_APART, rated
from studyserver.reporting.group_statistics.selectors import ratings_have
from workers.study_report.material import Material
from workers.study_report.performance.testing import Tested, designs_of, tests, varying
from workers.study_report.performance.values import INTERVALS, split, values_of

PANELS = 6  # In one figure.


def blocks(material: Material) -> Iterator[Block]:
    conditions = list(filter(ratings_have, material.conditions))

    @cache
    def read(factors: Tested) -> dict[Key, Samples]:
        by = [one.key for one in factors]
        return split(rated(known=material.known, query=material.query(), by=by)[0], ALWAYS_APART)

    if not (questions := read((*material.groups, *conditions))):
        return
    columns = _columns(list(questions))
    found = []
    for key, samples in questions.items():
        # A question that is asked once in a visit belongs to no condition.
        own = [one for one in conditions if any(dict(each)[one.key] for each in samples)]
        found.append(values_of(material, columns[key], samples, own))
    yield Heading("Ratings")
    yield "A subject's answers to a question are averaged first, within each condition."
    for start in range(0, len(found), PANELS):
        yield points_figure("performance-ratings", f"Ratings. {INTERVALS}", found[start:][:PANELS])
    yield summary_table("performance-ratings-means", "Ratings: means over subjects.", found)
    yield subject_table("performance-ratings-subjects", "Ratings: each subject.", found)

    factors = [*conditions, *material.groups]
    designs = {key: designs_of(varying(factors, samples)) for key, samples in questions.items()}

    def tested(design: Tested) -> dict[Column, Samples]:
        return {columns[key]: own for key, own in read(design).items() if design in designs[key]}

    every = list(dict.fromkeys(design for own in designs.values() for design in own))
    yield from tests(material, "performance-ratings-tests", "Ratings", every, tested)


def _columns(questions: list[Key]) -> dict[Key, Column]:
    """Name each question, and add only what tells it from others of that name."""
    columns = {}
    for key in questions:
        own = dict(key)
        words = {
            "questionnaire": str(own["questionnaire"]),
            "questionnaire_version": f"version {own['questionnaire_version']}",
            "when": str(own["when"] or "at another time").replace("-", " "),
            "simulated": "simulated" if own["simulated"] else "real",
        }
        name = str(own["question"])
        twins = [dict(other) for other in questions if dict(other)["question"] == name]
        if differing := [text for at, text in words.items() if len({t[at] for t in twins}) > 1]:
            name += f" ({', '.join(differing)})"
        columns[key] = Column(name)
    return columns

"""The tests that a report's design calls for, as the Results tab runs them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

from p300.publication.parts import Block, Cell, Column, Note, Table
from p300.publication.tables import MISSING, shown
from p300.statistics.outcome import Test
from studyserver.reporting.factors.base import Factor
from studyserver.reporting.group_statistics.comparisons import Comparison, Samples, compare
from studyserver.reporting.group_statistics.covariates import covariate_of
from workers.study_report.material import Material

Tested = tuple[Factor, ...]
_FIELDS = [name for name in Test(name="", n=0).row() if name not in ("name", "effect", "n")]
_NOTE = (
    "Tests are two-sided, with the subject as the unit. Holm's p is corrected for the pairs of one "
    "factor. Nothing is corrected for the number of measures."
)


def varying(factors: Sequence[Factor], samples: Samples) -> list[Factor]:
    return [one for one in factors if len({dict(key)[one.key] for key in samples} - {None}) > 1]


def designs_of(factors: Sequence[Factor]) -> list[Tested]:
    """One or two factors are tested together. Of more, each two are, pooled over the rest."""
    return list(combinations(factors, min(len(factors), 2))) if factors else []


def tests(
    material: Material,
    name: str,
    about: str,
    designs: Sequence[Tested],
    samples_by: Callable[[Tested], Mapping[Column, Samples]],
) -> Iterator[Block]:
    """A table of tests, and a sentence for whatever could not be tested.

    samples_by: each measure's samples, which differ in the factors that it is given alone.
    """
    covariate = covariate_of(material.known, material.covariate.key if material.covariate else None)
    rows: list[list[Any]] = []
    notes: dict[tuple[str, str], list[str]] = defaultdict(list)
    for factors in designs:
        design = " × ".join(one.label for one in factors)
        crossed = factors[1] if len(factors) > 1 else None
        for column, samples in samples_by(factors).items():
            for made in compare(samples, factors[0], crossed=crossed, covariate=covariate):
                found = list(_tests_in(made, factors[0]))
                rows += [_row(column, design, test) for test in found if test.p is not None]
                for sentence in _caveats(made, found):
                    notes[design, sentence].append(column.heading)
    if rows:
        columns = [
            Column("measure", "Measure"),
            Column("design", "Design", on_page=len(designs) > 1),
            *(Column(key, key.capitalize()) for key in ("test", "effect")),
            Column("n"),
            Column("result", "Result"),
            Column("in_own_units", "In the measure's units (95% CI)"),
            *(Column(field, on_page=False) for field in _FIELDS),
        ]
        yield Table(name, f"{about}: tests and effect sizes.", columns, rows, _NOTE)
    for (design, sentence), measures in notes.items():
        scope = f", by {design}" * (len(designs) > 1)
        yield Note(f"{' and '.join(measures)}{scope}. {sentence}")


def _tests_in(made: Comparison, factor: Factor) -> Iterator[Test]:
    if made.design:
        yield from made.design.tests
    if ranks := made.friedman:
        yield Test(
            name="Friedman's test",
            effect=factor.label,
            symbol="χ²",
            statistic=ranks.chi_squared,
            size=ranks.size,
            p_classical=ranks.p_chi_squared,
            **ranks.model_dump(include={"n", "df", "p", "p_method", "note"}),
        )
    if made.design:
        yield from made.design.pairs
    for pair in made.pairs:
        yield Test(
            name="Wilcoxon's signed-rank test",
            effect=f"{pair.first} − {pair.second}",
            symbol="W+",
            statistic=pair.w_plus,
            p_holm=pair.p_holm if len(made.pairs) > 1 else None,
            size=pair.size,
            **pair.model_dump(include={"n", "p", "p_method", "note"}),
        )


def _caveats(made: Comparison, found: Sequence[Test]) -> list[str]:
    sentences = [made.note or (made.design.note if made.design else "")]
    effects = defaultdict(list)
    for test in found if not made.note else ():
        if test.note not in sentences[0]:
            effects[test.note].append(f"{test.name} of {test.effect}")
    sentences += [f"{'; '.join(which)}: {note}" for note, which in effects.items()]
    if made.dropped and not made.note:
        named = [f"{one.subject} (lacks {', '.join(one.lacks)})" for one in made.dropped[:10]]
        more = len(made.dropped) - len(named)
        sentences.append(f"Left out: {'; '.join(named)}{f'; and {more} more' * bool(more)}.")
    return list(filter(None, dict.fromkeys(sentences)))


def _row(column: Column, design: str, test: Test) -> list[Any]:
    fields, effect, own_units = test.row(), test.effect, MISSING
    if len(test.levels) == 2 and "−" not in effect:
        effect = f"{effect}: {' − '.join(test.levels)}"
    if estimate := test.difference:
        value, low, high = (
            shown(one, column) for one in (estimate.value, estimate.ci_low, estimate.ci_high)
        )
        own_units = value if estimate.ci_low is None else f"{value} ({low} to {high})"
    measure = Cell(column.key, column.heading)
    return [
        measure,
        design,
        test.name,
        effect,
        test.n,
        test.text,
        own_units,
        *map(fields.get, _FIELDS),
    ]

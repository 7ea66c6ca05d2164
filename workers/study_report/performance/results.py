"""Each task's results, online and offline apart: by subject, over subjects and over visits."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

from p300.language.spec import ITR_NOTE
from p300.publication.parts import Block, Column, Heading, Note
from p300.publication.subjects import (
    Values,
    curves_figure,
    points_figure,
    subject_table,
    summary_table,
)
from studyserver.reporting.factors.base import Factor, Key
from studyserver.reporting.factors.built_in import ALWAYS_APART, BUILT_IN, heading
from studyserver.reporting.group_statistics.comparisons import Samples, measured
from studyserver.reporting.group_statistics.sums import Groups, choosing_note_of
from workers.study_report.material import Material
from workers.study_report.performance.testing import Tested, designs_of, tests, varying
from workers.study_report.performance.values import (
    CURVES,
    INTERVALS,
    column_of,
    split,
    values_of,
    warnings_of,
)

# The measures that are drawn and tested, and those that are only tabled.
_Measures = tuple[tuple[str, ...], tuple[str, ...]]
SPELLING: _Measures = ("accuracy", "itr_experimental"), ("itr_theoretical", "auc", "n_waits")
ODDBALL: _Measures = (
    ("auc", "hit_rate", "reaction_time_ms", "count_error"),
    ("false_alarm_rate", "n_targets", "reported_count"),
)
IDLE: _Measures = ("false_selections_per_minute",), ("false_selections", "idle_s")
_BY_TASK: dict[object, _Measures] = {"oddball": ODDBALL, "idle": IDLE}
_VISIT = BUILT_IN["visit"]
_BASES = (
    "Online results were decided at the station while the subject watched. Offline results were "
    "computed afterwards, never by a model that was trained on the selections that it is judged "
    "on. The two are never averaged. A subject's runs are pooled first, and every subject then "
    "has the same weight. Intervals are Student's, cut off at the ends of a measure's range."
)


def blocks(material: Material) -> Iterator[Block]:
    by = (*material.groups, *material.conditions)
    only_calibration = not material.scope.counted().exclude(stage_kind="calibration").exists()

    @cache
    def read(factors: Tested) -> dict[Key, Groups]:
        return split(material.reading(factors, calibration=only_calibration).groups, ALWAYS_APART)

    if not (tasks := read(by)):
        yield "No run has a result that counts, so there is no performance to report."
        return
    yield _BASES
    if only_calibration:
        yield Note("Only calibration runs have results, so these figures are cross-validated.")
    mixed = len({dict(key)["simulated"] for key in tasks}) > 1
    for key in tasks:
        levels = dict(key) | {"reanalysis": None}
        title = heading(levels)
        if mixed:
            title += ", simulated" if levels["simulated"] else ", recorded"
        yield from _Task(material, key, title, read).blocks()


class _Task:
    """The results that share their levels of `ALWAYS_APART`."""

    def __init__(
        self, material: Material, key: Key, title: str, read: Callable[[Tested], dict[Key, Groups]]
    ) -> None:
        self._material, self._key, self._title, self._read = material, key, title, read
        self._name = f"performance-{title}"
        self._main, self._other = _BY_TASK.get(dict(key)["task"], SPELLING)

    def blocks(self) -> Iterator[Block]:
        material, name, title = self._material, self._name, self._title
        by = (*material.groups, *material.conditions)
        if not (samples := self._samples(by, (*self._main, *self._other))):
            return
        found = self._values(samples, material.conditions)
        main = [one for one in found if one.column.key in self._main] or found[:1]
        yield Heading(title)
        if dict(self._key)["language_prior"]:
            yield Note(ITR_NOTE)
        if note := choosing_note_of(self._read(by)[self._key].values()):
            yield Note(note)
        yield points_figure(name, f"{title}. {INTERVALS}", main)
        first = next(iter(samples.values()))
        warnings = warnings_of(material, first, by)
        yield summary_table(f"{name}-means", f"{title}: means over subjects.", found, note=warnings)
        if material.conditions:
            for one in found:
                caption = f"{title}: each subject in each condition. {one.column.heading}."
                yield subject_table(f"{name}-{one.column.key}", caption, [one])
        else:
            yield subject_table(f"{name}-subjects", f"{title}: each subject.", found)
        designs = designs_of(varying([*material.conditions, *material.groups], first))
        yield from tests(material, f"{name}-tests", title, designs, self._tested)
        if by and not designs:
            yield Note("These results have one condition and one group, so nothing is compared.")
        if _VISIT not in material.conditions:
            yield from self._over_visits(by)

    def _over_visits(self, by: Tested) -> Iterator[Block]:
        material = self._material
        if len({visit.session.visit for visit in material.visits}) < 2:
            return
        samples = self._samples((*by, _VISIT), self._main)
        first = next(iter(samples.values()), {})
        if not varying([_VISIT], first):
            return
        name, title, x = (
            f"{self._name}-visits",
            f"{self._title}, by visit",
            Column("visit", "Visit"),
        )
        found = self._values(samples, material.conditions, x.key)
        yield curves_figure(name, f"{title}. {CURVES}", found, x)
        yield summary_table(f"{name}-means", f"{title}: means over subjects.", found, x)
        design = (_VISIT, *varying(material.groups, first)[:1])
        yield from tests(material, f"{name}-tests", title, [design], self._tested)

    def _samples(self, factors: Tested, measures: Sequence[str]) -> dict[Column, Samples]:
        groups = self._read(factors)[self._key]
        return {column_of(name): own for name in measures if (own := measured(groups, name))}

    def _tested(self, factors: Tested) -> dict[Column, Samples]:
        return self._samples(factors, self._main)

    def _values(
        self, samples: dict[Column, Samples], conditions: Sequence[Factor], x: str | None = None
    ) -> list[Values]:
        return [values_of(self._material, *each, conditions, x) for each in samples.items()]

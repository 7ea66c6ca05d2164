"""Each subject's amplitude and latency in the stated windows, with their means and tests."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from p300.analysis.components import half_area_latency, mean_amplitude, peak_latency
from p300.analysis.grand import Erp
from p300.arrays import Floats
from p300.publication.parts import Column, Note, Table
from p300.statistics.designs import compare
from p300.statistics.groups import paired_t
from p300.statistics.outcome import Test
from p300.statistics.ranks import holm
from p300.statistics.summary import describe
from studyserver.reporting.factors.base import Key
from studyserver.reporting.factors.built_in import BUILT_IN
from workers.study_report.erps.cohort import Cohort, Component
from workers.study_report.material import Participant


class Measured(NamedTuple):
    """The latencies are those of the difference wave."""

    target_uv: float
    non_target_uv: float
    difference_uv: float
    half_area_ms: float | None
    peak_ms: float | None


_LABELS = {
    "target_uv": "Target (µV)",
    "non_target_uv": "Non-target (µV)",
    "difference_uv": "Difference (µV)",
    "half_area_ms": "Half-area latency (ms)",
    "peak_ms": "Peak latency (ms)",
}
_TESTED = ("difference_uv", "half_area_ms")
_Values = dict[Key, dict[Participant, Measured]]


def measures(cohort: Cohort) -> Iterator[str | Note | Table]:
    yield (
        "; ".join(
            f"{one.name} is {one.window.polarity}, from {one.span}, at {', '.join(one.channels)}"
            for one in cohort.components
        )
        + ". Amplitudes are means over a window and its channels, neither of which was picked by "
        "the data. Latencies are the difference wave's: the time that halves its area of that "
        "polarity, and that of its peak. A wave with no such area, or whose extreme lies at the "
        "window's edge, has none."
    )
    samples = {(): cohort.everyone, **cohort.by_condition, **cohort.by_group, **cohort.by_both}
    values = {
        one.name: {
            key: {who: _measured(erp, cohort.times_ms, one) for who, erp in sample.items()}
            for key, sample in samples.items()
        }
        for one in cohort.components
    }
    yield _means(cohort, values)
    yield from _tests(cohort, values)
    yield Table(
        cohort.named("subjects"),
        "Each subject's mean amplitude and latency.",
        [
            Column("window", "Window"),
            Column("condition", "Condition"),
            Column("subject", "Subject"),
            Column("group", "Group"),
            Column("target_epochs", "Target epochs", 0),
            *(Column(key, label, 2 * key.endswith("uv")) for key, label in _LABELS.items()),
        ],
        [
            (
                one.name,
                cohort.material.name_of(key),
                subject.code,
                cohort.material.name_of(subject.group),
                int(samples[key][subject].counts[1, one.rows].min()),
                *measured,
            )
            for one in cohort.components
            for key in ((), *cohort.by_condition)
            for subject, measured in values[one.name][key].items()
        ],
    )


def _measured(erp: Erp, times_ms: Floats, component: Component) -> Measured:
    window = component.window
    non_target, target = map(component.wave, erp.means_uv)
    wave = target - non_target
    amplitudes = [float(mean_amplitude(one, times_ms, window)) for one in (target, non_target)]
    return Measured(
        amplitudes[0],
        amplitudes[1],
        amplitudes[0] - amplitudes[1],
        half_area_latency(wave, times_ms, window),
        peak_latency(wave, times_ms, window),
    )


def _means(cohort: Cohort, values: dict[str, _Values]) -> Table:
    rows = []
    for window, samples in values.items():
        for measure in _TESTED:
            for key, sample in samples.items():
                found = describe(getattr(one, measure) for one in sample.values())
                figures = found.n, found.mean, found.sd, found.ci_low, found.ci_high
                rows.append((window, _LABELS[measure], cohort.material.name_of(key), *figures))
    return Table(
        cohort.named("measures"),
        "The difference wave's amplitude and latency over subjects.",
        [
            Column("window", "Window"),
            Column("measure", "Measure"),
            Column("series", "Of"),
            Column("n", "Subjects", 0),
            Column("mean", "Mean"),
            Column("sd", "SD"),
            Column("ci_low", "95% CI from"),
            Column("ci_high", "to"),
        ],
        rows,
    )


def _tests(cohort: Cohort, values: dict[str, _Values]) -> Iterator[Note | Table]:
    tests, notes = [], []
    for window, samples in values.items():
        everyone = samples[()].values()
        test = paired_t(
            [one.target_uv for one in everyone], [one.non_target_uv for one in everyone]
        )
        test.effect = "target − non-target"
        tests.append((window, "Amplitude (µV)", test))
    for (_, _, test), p in zip(tests, holm([test.p for _, _, test in tests]), strict=True):
        test.p_holm = p
    for window, samples in values.items():
        for measure in _TESTED:
            found, note = _compared(cohort, samples, measure)
            tests += [(window, _LABELS[measure], test) for test in found]
            notes += [f"{window}, {_LABELS[measure].split(' (')[0].lower()}: {note}"] * bool(note)
    yield Table(
        cohort.named("measure-tests"),
        "Tests of amplitude and latency, two-sided, with the subject as the unit.",
        [
            Column("window", "Window"),
            Column("measure", "Measure"),
            Column("effect", "Effect"),
            Column("test", "Test"),
            Column("n", "Subjects", 0),
            Column("result", "Result"),
            Column("p", p_value=True),
        ],
        [
            (window, measure, test.effect, test.name, test.n, test.text, test.p)
            for window, measure, test in tests
        ],
        note="Holm's correction is over the windows for target − non-target, and over the pairs of "
        "one measure. Nothing else is corrected.",
    )
    yield from map(Note, notes)


def _compared(cohort: Cohort, samples: _Values, measure: str) -> tuple[list[Test], str]:
    """Test between groups and conditions. Of more than two factors, each side counts as one."""
    material = cohort.material
    if not (keys := list(cohort.by_both or cohort.by_condition or cohort.by_group)):
        return [], ""
    varying = [name for name, _ in keys[0] if len({dict(key)[name] for key in keys}) > 1]
    factors: Sequence[Sequence[str]] = [[name] for name in varying]
    if len(varying) > 2:
        between = [one.key for one in material.groups]
        factors = [[one for one in varying if (one in between) is side] for side in (True, False)]
    known, covariate = BUILT_IN | material.known.own, material.covariate
    design = compare(
        {
            tuple(
                material.name_of(tuple(pair for pair in key if pair[0] in names))
                for names in factors
            ): {subject.code: getattr(one, measure) for subject, one in samples[key].items()}
            for key in keys
        },
        [" and ".join(known[name].label for name in names) for names in factors],
        covariate=_covariate(cohort),
        covariate_name=covariate.label if covariate else "",
    )
    return [*design.tests, *(design.pairs if len(keys) > 2 else [])], design.note


def _covariate(cohort: Cohort) -> dict[str, float | None] | None:
    if (factor := cohort.material.covariate) is None:
        return None
    levels = {subject.code: subject.levels.get(factor.key) for subject in cohort.cells}
    return {code: None if level is None else float(level) for code, level in levels.items()}

"""The cluster permutation tests of a report: which are made, and how they are told."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from p300.analysis.clusters import ALPHA, BIN_MS, PERMUTATIONS, ClusterTest, binned, cluster_test
from p300.arrays import Floats
from p300.publication.parts import Column, Note, Table
from p300.statistics.ranks import holm
from workers.study_report.erps.cohort import Cohort, Sample
from workers.study_report.material import Participant

PROCEDURE = (
    "Cluster permutation tests (Maris and Oostenveld, 2007) were made with MNE-Python, on means of "
    f"{BIN_MS} ms from the stimulus to the epoch's end, at every common channel. Neighbouring "
    f"times and channels with p < {ALPHA} formed a cluster, whose mass is the sum of its "
    "statistic: a two-sided paired t, the absolute Welch's t for two groups, or F for more. "
    "Masses were judged "
    f"against the largest of each of {PERMUTATIONS:,} arrangements, in which the signs of "
    "subjects' differences were flipped or subjects were shuffled between groups. With ten "
    "subjects or fewer, every flipping was used."
)
CAUTION = (
    "A small p says that the waves differ somewhere. It does not say that they differ at any one "
    "time or channel of a cluster, so its extent is a description, and no finding about onset or "
    "place. An effect size over a cluster is too large, because the cluster was picked for being "
    "large: cite those of the stated windows."
)
_MOST_PAIRED = 4  # More conditions than these are each compared with the first alone.

_Waves = Mapping[Participant, Floats]


def cluster_tests(cohort: Cohort) -> Iterator[str | Note | Table]:
    tested, refused = [], []
    for family in _families(cohort):
        corrected = holm([test.p for _, test in family])
        for (name, test), p in zip(family, corrected, strict=True):
            if test.refusal:
                refused.append(Note(f"{name} is not tested. {test.refusal}"))
            else:
                tested.append((name, test, p if len(family) > 1 else None))
    if tested:
        yield f"{PROCEDURE} The seed was {cohort.material.seed}."
        yield _table(cohort, tested)
        yield Note(CAUTION)
    yield from refused


def _families(cohort: Cohort) -> Iterator[list[tuple[str, ClusterTest]]]:
    """The tests, in the sets over which Holm's correction goes."""
    name_of, groups = cohort.material.name_of, cohort.by_group

    def test(*samples: Sequence[Floats]) -> ClusterTest:
        return cluster_test(samples, cohort.channels, cohort.times_ms, seed=cohort.material.seed)

    def between(waves: _Waves) -> ClusterTest:
        return test(*([waves[one] for one in group if one in waves] for group in groups.values()))

    everyone = _waves(cohort, cohort.everyone)
    yield [("Target − non-target", test(list(everyone.values())))]
    if groups:
        joint = " − " if len(groups) == 2 else " against "
        yield [(f"Groups: {joint.join(map(name_of, groups))}", between(everyone))]
    conditions = {key: _waves(cohort, sample) for key, sample in cohort.by_condition.items()}
    pairs = list(combinations(conditions, 2))
    if len(conditions) > _MOST_PAIRED:
        pairs = pairs[: len(conditions) - 1]
    paired = []
    for first, second in pairs:
        others = conditions[second]
        changes = {
            one: own - others[one] for one, own in conditions[first].items() if one in others
        }
        name = f"{name_of(first)} − {name_of(second)}"
        paired.append((f"Conditions: {name}", test(list(changes.values()))))
        if groups and len(pairs) == 1:
            yield [(f"Groups × conditions: {name}, between the groups", between(changes))]
    yield paired


def _waves(cohort: Cohort, sample: Sample) -> _Waves:
    return {one: binned(erp.difference_uv, cohort.times_ms) for one, erp in sample.items()}


def _table(cohort: Cohort, tested: list[tuple[str, ClusterTest, float | None]]) -> Table:
    columns = [
        Column("comparison", "Comparison"),
        Column("subjects", "Subjects"),
        Column("statistic", "Statistic"),
        Column("channels", "Channels"),
        Column("start_ms", "From (ms)", 0),
        Column("end_ms", "To (ms)", 0),
        Column("mass", "Mass", 1),
        Column("p", p_value=True),
        Column("p_holm", "Holm's p", p_value=True),
        Column("effect_name", "Effect size"),
        Column("effect", "Value"),
    ]
    rows: list[tuple[object, ...]] = []
    for name, test, p_holm in tested:
        about = name, " and ".join(map(str, test.n)), test.statistic
        if not test.clusters:
            rows.append((*about, "no cluster formed", None, None, None, test.p, p_holm, None, None))
        for place, one in enumerate(test.clusters):
            if place == 0 or one.p < ALPHA:
                extent = " ".join(one.channels), one.start_ms, one.end_ms, one.mass
                p_values = one.p, None if place else p_holm
                rows.append((*about, *extent, *p_values, test.effect_name, one.effect))
    return Table(
        cohort.named("clusters"),
        f"The heaviest cluster of each test, and any other with p < {ALPHA}. Conditions and groups "
        "are compared on the difference wave.",
        columns,
        rows,
        note="Holm's p is that of the whole test, corrected over the pairs of conditions. The "
        "effect size is Cohen's dz, Hedges' g or η² of the subjects' means over the cluster.",
    )

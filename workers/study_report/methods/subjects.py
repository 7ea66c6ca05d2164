"""Who took part, how they were allocated, and what was left out."""

from collections import Counter
from collections.abc import Iterator

from django.db.models import Count

from p300.publication.parts import Blank, Block, Bullets
from p300.signal import timing
from p300.statistics.summary import describe
from studyserver.pipeline.run_results.models import RunResult
from studyserver.planning.arms.blocks import ROUNDS_PER_BLOCK, round_of
from studyserver.planning.arms.models import Assignment, Stratifier
from studyserver.reporting.factors.defined import ARM
from workers.study_report.material import Material
from workers.study_report.methods.wording import (
    MOST_LISTED,
    count,
    listed,
    ms,
    quoted,
    span,
    tallied,
)

_SOURCES = {
    "device": "recorded with Oddball",
    "simulated": "simulated",
    "imported": "recorded with other software and imported",
    "replayed": "recorded earlier and replayed through a station",
}


def subjects(material: Material) -> Iterator[Block]:
    visits, n = material.visits, len(material.subjects)
    each = span(Counter(visit.subject for visit in visits).values())
    sources = Counter(
        "simulated" if visit.session.simulated else visit.session.source for visit in visits
    )
    made = tallied(_SOURCES.get(source, "recorded") for source in sources.elements())
    groups = Counter(subject.group for subject in material.subjects)
    sizes = listed(f"{quoted(material.name_of(key))} (n = {size})" for key, size in groups.items())
    by = listed(factor.label for factor in material.groups)
    yield " ".join(
        [
            f"Of {count(material.enrolled.count(), 'subject')} enrolled, {n} "
            f"{'was' if n == 1 else 'were'} analysed.",
            *([f"Grouped by {by}, they were {sizes}."] if by else []),
            f"They gave {count(len(visits), 'session')} ({each} each), with "
            f"{count(sum(len(visit.runs) for visit in visits), 'run')} that counted.",
            f"The EEG was {made}.",
        ]
    )
    if attributes := " ".join(_attributes(material)):
        yield attributes
    if sources.keys() != {"simulated"}:
        yield (
            f"{Blank('age, sex, diagnosis and BCI experience, where not given above')} "
            f"{Blank('how subjects were recruited, and the criteria for taking part')} "
            f"{Blank('how the sample size was decided')} "
            f"{Blank('the ethics committee, its approval number, and how consent was obtained')}"
        )
    yield from _arms(material)


def _attributes(material: Material) -> Iterator[str]:
    """A sentence on each attribute that analysts may see, and that does not name the groups."""
    for factor in material.known.having("subject"):
        levels = [one.levels.get(factor.key) for one in material.subjects]
        known = [level for level in levels if level is not None]
        if not known or factor.key == ARM or factor in material.groups:
            continue
        if factor.kind == "number":
            numbers = [float(level) for level in known]
            found = describe(numbers)
            sd = "" if found.sd is None else f"SD {found.sd:.1f}, "
            yield (
                f"{factor.label} averaged {found.mean:.1f} ({sd}range {span(numbers)}, "
                f"n = {found.n})."
            )
        elif factor.kind == "choice":
            counts = Counter(map(factor.name_of, levels)).most_common()
            each = (f"{name} (n = {n})" for name, n in counts)
            yield f"{factor.label} was {listed(each, MOST_LISTED)}."


def _arms(material: Material) -> Iterator[str]:
    study = material.study
    assigned = Counter(
        Assignment.objects.filter(subject__study=study).values_list("imported", flat=True)
    )
    arms = list(study.arms.all())
    if not (arms and assigned):
        return
    names = (
        quoted(arm.name) + (f" (protocol {arm.protocol_name})" if arm.protocol_name else "")
        for arm in arms
    )
    said = [f"The study had {count(len(arms), 'arm')}: {listed(names)}."]
    if drawn := assigned[False]:
        places = round_of({arm.pk: arm.ratio for arm in arms}).values()
        shown = {factor.label for factor in material.known.having("subject")}
        strata = Stratifier.objects.filter(attribute__study=study).order_by("pk")
        by = listed(
            name if name in shown else Blank("an attribute that analysts may not see")
            for name in strata.values_list("attribute__name", flat=True)
        )
        said.append(
            f"The server randomised {count(drawn, 'subject')} in the ratio "
            f"{':'.join(map(str, places))}, in permuted blocks of random size "
            f"({listed(str(rounds * sum(places)) for rounds in ROUNDS_PER_BLOCK)})"
            f"{f', stratified by {by}' if by else ''}. Each allocation was drawn when it was "
            "needed, so no list of future ones existed."
        )
    if given := assigned[True]:
        said.append(
            f"For {count(given, 'subject')} the arm was decided outside Oddball: "
            f"{Blank('how those subjects were allocated')}."
        )
    yield " ".join([*said, Blank("who was blind to the allocation")])


def exclusions(material: Material) -> Iterator[Block]:
    study, runs = material.study, [run.stored for one in material.visits for run in one.runs]
    late = sum(run.badly_timed for run in runs)
    broken = sum(run.outcome == "interrupted" for run in runs)
    yield (
        f"A run was flagged as badly timed if, among other checks, over "
        f"{timing.MAX_LATE_SHARE:.0%} of its stimuli were late, over {timing.MAX_LOST_SHARE:.0%} "
        f"of its samples were lost, or an onset may have been more than "
        f"{ms(timing.MAX_ONSET_ERROR_S)} out. "
        f"{_rule('Flagged', study.leave_out_badly_timed, late)} "
        f"{_rule('Interrupted', study.leave_out_interrupted, broken)} "
        "Where a run was repeated, one attempt counted. Practice was not analysed."
    )
    results = RunResult.everything.filter(study=study, reanalysis=material.reanalysis)
    runs_by_reason = dict(results.values_list("left_out").annotate(Count("run", distinct=True)))
    omissions = [one for one in material.scope.left_out() if one.reason != "practice"]
    if not omissions:
        yield "No other run was left out of the performance figures."
        return
    yield "These were left out of the performance figures, in whole or in part:"
    lines = []
    for one in omissions:
        amount = count(one.count, one.unit.removesuffix("s"))
        if one.unit == "results" and one.reason in runs_by_reason:
            amount = count(runs_by_reason[one.reason], "run")
        why = f" {Blank('the reasons for excluding them')}" if one.reason == "excluded" else ""
        lines.append(f"{one.explanation}: {amount} of {count(one.n_subjects, 'subject')}.{why}")
    yield Bullets(lines)


def _rule(kind: str, leaves_out: bool, n_kept: int) -> str:
    if leaves_out:
        return f"{kind} runs were left out."
    if not n_kept:
        return f"No run that counted was {kind.lower()}."
    return f"{kind} runs were kept ({count(n_kept, 'run')})."

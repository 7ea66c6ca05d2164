"""The report's Participants section: who was analysed, who was not, and what they were like.

Analysts read it. So it says nothing of consent, screening or withheld data, quotes nothing that
staff typed about a subject, and has only the attributes that analysts may see.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from django.db.models import Case, Q, Value, When

from p300.publication.flow import Branch, Flow, flow_figure
from p300.publication.parts import Block, Cell, Column, Note, Section, Table
from p300.statistics.summary import describe
from studyserver.pipeline.runs.models import UNANALYSED_KINDS, StoredRun
from studyserver.pipeline.runs.selectors import best_attempt, study_rules
from studyserver.planning.attributes.selectors import attributes_visible
from studyserver.reporting.factors.base import Factor, Level, in_order
from studyserver.reporting.factors.defined import OF_ATTRIBUTE
from workers.study_report.material import Material, Participant

NO_ARM = "No arm"
_SIMULATED = "Simulated, in a real study"
_ERASED = "Withdrew, and data erased"
_NO_RUN_COUNTS = {
    "simulated": _SIMULATED,
    "practice": "Only practice or rest was recorded",
    "excluded": "Runs excluded by a coordinator",
    "duplicate": "Runs repeat EEG that the study has already",
    "damaged": "Recordings damaged",
    "unchecked": "Runs still being uploaded or checked",
    "badly-timed": "Runs badly timed",
    "interrupted": "Runs interrupted",
    "not-reanalysed": "Not covered by this reanalysis",
    "repeated": "Another attempt at each run was taken",
}


def make(material: Material) -> Section:
    return Section("participants", "Participants", _blocks(material))


def _blocks(material: Material) -> Iterator[Block]:
    flow = subject_flow(material)
    if not flow.enrolled:
        yield "Nobody is enrolled in this study yet."
        return
    analysed = {subject.pk for subject in material.subjects}
    left = analysed.intersection(
        material.enrolled.exclude(withdrawn_at=None).values_list("pk", flat=True)
    )
    yield (
        f"Subjects enrolled: {flow.enrolled}. Analysed: {len(analysed)}. A subject is analysed if "
        "at least one of their runs counts, and each table gives the n that it rests on."
        + f" Of those analysed, {len(left)} withdrew and let their data be kept."
        * bool(left)
    )
    caption = "The flow of subjects from enrolment to analysis, with the reason for each loss."
    yield flow_figure("participants-flow", caption, flow)
    if analysed:
        yield from _attributes(material)
    if omissions := material.scope.left_out():
        yield Table(
            "participants-left-out",
            "Runs and results that the performance figures leave out.",
            [
                Column("reason", "Reason"),
                Column("count", "Count"),
                Column("unit", "Of"),
                Column("n_subjects", "Subjects"),
            ],
            [(one.explanation, one.count, one.unit, one.n_subjects) for one in omissions],
            note="A run has up to two results: online and offline.",
        )


def subject_flow(material: Material) -> Flow:
    """Put every subject of the study in exactly one place."""
    arms = {
        name: Branch(f"Arm: {name}") for name in material.study.arms.values_list("name", flat=True)
    }
    rest = Branch(NO_ARM if arms else "")
    flow = Flow(list(arms.values()))
    analysed = {subject.pk for subject in material.subjects}
    recorded = _why_no_run_counts(material, analysed)
    fields = "pk", "assignment__arm__name", "pilot", "simulated", "withdrawn_at", "erased_at"
    for pk, arm, pilot, simulated, withdrawn, erased in material.enrolled.values_list(*fields):
        branch = arms.get(arm, rest)
        if pk in analysed:
            branch.analysed += 1
        elif pilot:
            flow.set_aside["Pilot"] += 1
        elif simulated and not material.study.simulated and arm is None:
            flow.set_aside[_SIMULATED] += 1
        elif erased and (arm is not None or not arms):
            # An erasure leaves no sign of whether there had been recordings.
            branch.unrecorded[_ERASED] += 1
        elif pk in recorded:
            branch.unanalysed[recorded[pk]] += 1
        elif arms and arm is None:
            flow.set_aside["Withdrew with no arm" if withdrawn or erased else "Given no arm"] += 1
        else:
            branch.unrecorded["Withdrew" if withdrawn else "No run so far"] += 1
    if rest.entered or not arms:
        flow.branches.append(rest)
    return flow


def _why_no_run_counts(material: Material, analysed: set[int]) -> dict[int, str]:
    """The reason for each subject who has runs, and is not analysed."""
    reason = Case(
        When(stage_kind__in=UNANALYSED_KINDS, then=Value("practice")),
        When(
            session__simulated=True,
            session__subject__study__simulated=False,
            then=Value("simulated"),
        ),
        When(~Q(excluded_reason=""), then=Value("excluded")),
        When(duplicate_of__isnull=False, then=Value("duplicate")),
        When(state=StoredRun.State.DAMAGED, then=Value("damaged")),
        When(~Q(state=StoredRun.State.CHECKED), then=Value("unchecked")),
        When(~Q(pk=best_attempt()), then=Value("repeated")),
        *(When(fits, then=Value(rule)) for rule, fits in study_rules().items()),
        default=Value("not-reanalysed" if material.reanalysis else "unchecked"),
    )
    others = set(material.enrolled.values_list("pk", flat=True)) - analysed
    runs = StoredRun.objects.filter(session__subject__in=others).order_by()
    runs = runs.exclude(state=StoredRun.State.WITHHELD)
    found: dict[int, set[str]] = defaultdict(set)
    for subject, why in runs.annotate(why=reason).values_list("session__subject", "why"):
        found[subject].add(why)
    worded = {}
    for subject, reasons in found.items():
        telling = reasons - {"practice", "repeated"} or reasons
        first, *more = (text for why, text in _NO_RUN_COUNTS.items() if why in telling)
        worded[subject] = ", or ".join([first, *(text[0].lower() + text[1:] for text in more)])
    return worded


def _attributes(material: Material) -> Iterator[Block]:
    groups: dict[Any, list[Participant]] = defaultdict(list)
    for subject in material.subjects:
        groups[subject.group].append(subject)
    keys = sorted(filter(None, groups), key=in_order)
    members = [*(groups[key] for key in keys), material.subjects]
    headings = [*map(material.name_of, keys), "All subjects"]
    units = {
        OF_ATTRIBUTE + one.key: one.unit or "years" * (one.kind == "age")
        for one in attributes_visible(material.study, analyst=True)
    }
    rows: list[list[Any]] = [["Subjects", "n", *map(len, members)]]
    # A date can single a person out, and has no mean that a reader could use.
    factors = [one for one in material.known.having("subject") if one.kind != "date"]
    for factor in factors:
        if factor not in material.groups:
            levels = [[subject.levels.get(factor.key) for subject in own] for own in members]
            unit = units.get(factor.key)
            label = f"{factor.label} ({unit})" if unit else factor.label
            rows += [[label, *row] for row in _described(factor, levels)]
    yield Table(
        "participants-attributes",
        f"The analysed subjects{' by group' * bool(keys)}.",
        [Column("attribute", "Attribute"), Column("statistic", "Level or statistic"), *headings],
        rows,
    )
    if len(rows) == 1:
        yield Note(
            "There is no attribute to describe them by. Only a choice, a number or an age that "
            "analysts may see is shown."
        )


def _described(factor: Factor, groups: Sequence[Sequence[Level]]) -> Iterator[list[Any]]:
    """The rows of one attribute. groups: each subject's level, with all subjects last."""
    counts = [Counter(levels) for levels in groups]
    if factor.kind == "number":
        summaries = [describe(None if v is None else float(v) for v in own) for own in groups]
        yield ["mean", *(one.mean for one in summaries)]
        yield ["SD", *(one.sd for one in summaries)]
    shown: list[Level] = [] if factor.kind == "number" else [*factor.order]
    for level in shown + [None] * (None in counts[-1]):
        cells = [
            Cell(own[level], f"{own[level]} ({own[level] / own.total():.0%})") for own in counts
        ]
        yield ["not known" if level is None else level, *cells]

"""The report's section on ERPs."""

from collections import defaultdict
from collections.abc import Iterator

from p300.publication.parts import Figure, Heading, Note, Section, Table
from workers.study_report.erps.account import account, listed
from workers.study_report.erps.clusters import cluster_tests
from workers.study_report.erps.cohort import Cohort, cohorts_of
from workers.study_report.erps.figures import scalp_maps, wave_figures
from workers.study_report.erps.measures import measures
from workers.study_report.erps.sources import Sources
from workers.study_report.material import Material

_Blocks = Iterator[str | Heading | Note | Table | Figure]


def make(material: Material) -> Section:
    return Section("erps", "ERPs", _blocks(material))


def _blocks(material: Material) -> _Blocks:
    sources = Sources(material)
    cohorts = cohorts_of(material, sources)
    if sources.unreadable:
        names = "; ".join(sources.unreadable)
        yield Note(f"Left out, since their files are missing or damaged: {names}.")
    if not cohorts:
        yield Note("There are no ERPs, since no run counts.")
    for cohort in cohorts:
        if len(cohorts) > 1:
            yield Heading(cohort.task.capitalize())
        yield from _of_cohort(cohort, f"{cohort.task.capitalize()}: " * (len(cohorts) > 1))


def _of_cohort(cohort: Cohort, prefix: str) -> _Blocks:
    reasons = defaultdict(list)
    for code, reason in cohort.left_out.items():
        reasons[reason].append(code)
    for reason, codes in reasons.items():
        yield Note(f"In no average, with {reason}: {listed(codes)}.")
    if not cohort.cells:
        return
    if len(cohort.times_ms) < 2:
        yield Note(
            "There is no grand average, since the sessions' epochs have no times in common. "
            "A reanalysis gives them all the same window."
        )
        return
    yield from account(cohort)
    yield from wave_figures(cohort)
    yield from scalp_maps(cohort)
    if cohort.components:
        yield Heading(f"{prefix}amplitude and latency".capitalize())
        yield from measures(cohort)
    yield Heading(f"{prefix}cluster permutation tests".capitalize())
    yield from cluster_tests(cohort)

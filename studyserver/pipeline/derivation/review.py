"""Compare what is stored of a subject with what should be, and say which jobs must run."""

from collections.abc import Collection
from dataclasses import dataclass

from django.db.models import Q

from studyserver.pipeline.derivation.graph import Graph
from studyserver.pipeline.derivation.peers import subjects_borrowing_from
from studyserver.pipeline.derivation.products import (
    Check,
    NewcomersModel,
    Product,
    ReanalysedPart,
    RunResults,
    SessionAnalyses,
    SubjectModel,
)
from studyserver.pipeline.jobs.models import PENDING, Job
from studyserver.pipeline.reanalysis.models import Part
from studyserver.pipeline.reanalysis.parts import parts_add_missing
from studyserver.pipeline.run_results.counting import results_delete, results_mark, run_recount
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.runs.duplicates import duplicates_mark
from studyserver.pipeline.runs.withholding import withheld_mark
from studyserver.pipeline.session_analyses.models import SessionAnalysis
from studyserver.pipeline.trained_models.models import Lineage, Training
from studyserver.pipeline.trained_models.services import model_put_in_use
from studyserver.planning.sessions.models import OPEN
from studyserver.planning.subjects.models import Subject


@dataclass(frozen=True)
class Findings:
    """due: the stale products that need a job now. affected: other subjects to review."""

    due: list[Product]
    affected: set[int]


def subject_review(*, subject: Subject) -> Findings:
    """Set the models in use, and mark the figures that are out of date.

    The caller holds the subject's lock. Lineages are locked before runs, and runs before sessions.
    """
    lineages = list(subject.lineages.select_for_update(no_key=True).order_by("pk"))
    affected: set[int] = set()
    if withheld := withheld_mark(subject=subject):
        results_delete(RunResult.everything.filter(run__in=withheld))
    for run in [*withheld, *duplicates_mark(subject=subject)]:
        run_recount(run=run)
        affected |= subjects_borrowing_from(run.session, ended_at=run.session.ended_at)
    parts_add_missing(subject=subject)
    graph = Graph(subject.pk)
    _outdate_trainings(graph)
    _set_models_in_use(graph, lineages)

    products = [*graph.products, *graph.newcomers_models()]
    stale = [product for product in products if product.is_stale]
    under_way, given_up = _jobs_of(graph, stale)
    to_do = [product for product in stale if product.key not in given_up]
    changing = _with_dependants(products, to_do)
    _reopen_parts(changing)
    _mark_figures(graph, _with_dependants(products, stale))
    ready = (product for product in to_do if changing.isdisjoint(_awaited_by(product)))
    return Findings([one for one in ready if one.key not in under_way], affected)


def _with_dependants(products: list[Product], chosen: Collection[Product]) -> set[Product]:
    found = set(chosen)
    for product in products:
        if not found.isdisjoint(product.needs):
            found.add(product)
    return found


def _awaited_by(product: Product) -> list[Product]:
    """What must be made first. While a subject is in the chair, a first outcome waits for little.

    It is made from what there is, and again later if that was out of date.
    """
    is_first = not (product.made if isinstance(product, SubjectModel) else product.made_from)
    if not (is_first and product.part.session.state in OPEN and product.part.session.station_id):
        return product.needs
    return [
        need
        for need in product.needs
        if need.part is product.part
        and (isinstance(need, Check) or (isinstance(need, SubjectModel) and not need.made))
    ]


def _jobs_of(graph: Graph, stale: list[Product]) -> tuple[set[str], set[str]]:
    """The keys of the work that is under way, and of the work that has been given up.

    A failed job stands until its inputs change, something that it needs is being made again (such
    as a model whose file it found lost), or someone retries it. Then it is removed.
    """
    # A station may ask for a training that is not due, and must hear if it fails.
    unmade = [one for one in graph.products if isinstance(one, SubjectModel) and not one.made]
    first = {product.key: product for product in reversed([*stale, *unmade])}
    sessions = {part.session.pk for part in graph.parts}
    parts = [row.pk for part in graph.parts for row in part.reanalysed]
    own = Q(key__in=first) | Q(session__in=sessions) | Q(kind=Job.Kind.REANALYSE, item__in=parts)
    jobs = list(Job.objects.filter(own, state__in=[*PENDING, Job.State.FAILED]))
    pending = {job.key for job in jobs if job.state in PENDING}
    renewed = _with_dependants(graph.products, [one for one in stale if one.key in pending])
    under_way, given_up = set(), set()
    for job in jobs:
        product, row = first.get(job.key), Job.objects.filter(pk=job.pk, state=Job.State.FAILED)
        if job.state != Job.State.FAILED:
            # A running job is followed by a review, but a shared one's may be of someone else.
            if job.state == Job.State.QUEUED or not isinstance(product, NewcomersModel):
                under_way.add(job.key)
        elif (
            product
            and job.failed_on in ("", product.inputs)
            and renewed.isdisjoint(_awaited_by(product))
        ):
            given_up.add(job.key)
            row.filter(failed_on="").update(failed_on=product.inputs)
        else:
            row.delete()
    cancelled = (
        product.key
        for product in stale
        if isinstance(product, ReanalysedPart) and product.row.state == Part.State.CANCELLED
    )
    return under_way, given_up | set(cancelled)


def _outdate_trainings(graph: Graph) -> None:
    """Retire the trainings that are on the wrong runs, or that rest on an excluded one."""
    wanted = {one.made for one in graph.products if isinstance(one, SubjectModel)}
    others = [one.pk for part in graph.parts for one in part.trainings if one not in wanted]
    if others:
        Training.objects.filter(pk__in=others).update(outdated=True)


def _set_models_in_use(graph: Graph, lineages: list[Lineage]) -> None:
    """Until a lineage's latest training is made, a sound model stays in use."""
    for lineage in lineages:
        succession = graph.successions.get(lineage.key)
        stays = lineage.current_id is not None and graph.is_sound(lineage.current_id)
        if succession is None or succession.is_complete or not stays:
            model_put_in_use(model=succession.in_use if succession else None, lineage=lineage)


def _reopen_parts(changing: set[Product]) -> None:
    """Show a reanalysis as running while any of its parts is to be made again."""
    ended = [Part.State.DONE, Part.State.LEFT_OUT]
    rows = [one.row for one in changing if isinstance(one, ReanalysedPart)]
    if ids := [row.pk for row in rows if row.state in ended and row.inputs != Part.UNSUITABLE]:
        Part.objects.filter(pk__in=ids, state__in=ended).update(state=Part.State.WAITING)


def _mark_figures(graph: Graph, outdated: set[Product]) -> None:
    wrong: list[RunResult] = []
    for product in graph.products:
        wrong += [
            result
            for result in _results_of(product)
            if result.out_of_date != _is_out_of_date(result, product, outdated)
        ]
        analysis = product.part.analysis if isinstance(product, SessionAnalyses) else None
        if analysis and analysis.out_of_date != (product in outdated):
            SessionAnalysis.objects.filter(pk=analysis.pk).update(out_of_date=product in outdated)
    # Nothing renews the cross-validated figures of a run that has left the training.
    made = {result.pk for product in graph.products for result in _results_of(product)}
    results = (result for part in graph.parts for result in part.results)
    wrong += [result for result in results if result.out_of_date and result.pk not in made]
    results_mark([one for one in wrong if not one.out_of_date], out_of_date=True)
    results_mark([one for one in wrong if one.out_of_date], out_of_date=False)


def _is_out_of_date(result: RunResult, product: Product, outdated: set[Product]) -> bool:
    if isinstance(product, RunResults) and result.mode == RunResult.Mode.ONLINE:
        return product.online_is_stale
    return product in outdated


def _results_of(product: Product) -> list[RunResult]:
    """The stored results that a product's job writes."""
    results = product.part.results
    if isinstance(product, ReanalysedPart):
        return [one for one in results if one.reanalysis_id == product.row.reanalysis_id]
    match product:
        case RunResults():
            runs, cross_validated = [product.run], False
        case SubjectModel():
            runs, cross_validated = product.cross_validated, True
        case SessionAnalyses():  # Those of a plain oddball.
            runs, cross_validated = [run for run in product.runs if not run.trains], True
        case _:
            return []
    ids = {run.pk for run in runs}
    return [
        one
        for one in results
        if one.run_id in ids
        and one.reanalysis_id is None
        and (one.basis == RunResult.Basis.CROSS_VALIDATED) == cross_validated
    ]

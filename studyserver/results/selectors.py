from django.db.models import Q, QuerySet

from studyserver.results.models import RunResult
from studyserver.runs.models import StoredRun
from studyserver.runs.selectors import runs_counted
from studyserver.studies.models import Study

_TAKING_PART = StoredRun.objects.filter(session__subject__pilot=False)
COUNTS_IN_ITS_STUDY = (Q(simulated=False) | Q(study__simulated=True)) & Q(
    run__in=runs_counted(_TAKING_PART)
)


def run_results(*, study: Study) -> QuerySet[RunResult]:
    """A study's results, oldest first, without pilots, excluded runs or misplaced simulations.

    A run that was repeated counts once.
    """
    results = study.results.all() if study.simulated else study.results.filter(simulated=False)
    return (
        results.filter(run__in=runs_counted(_TAKING_PART.filter(session__subject__study=study)))
        .select_related("run__session__subject", "run__session__protocol", "model")
        .defer("selections", "run__session__protocol__definition")
        .order_by("id")
    )

from django.db.models import Q, QuerySet

from studyserver.results.models import RunResult
from studyserver.studies.models import Study

_KEPT = Q(run__excluded_reason="", run__session__subject__pilot=False)
COUNTS_IN_ITS_STUDY = (Q(simulated=False) | Q(study__simulated=True)) & _KEPT


def run_results(*, study: Study) -> QuerySet[RunResult]:
    """A study's results, oldest first, without pilots, excluded runs or misplaced simulations."""
    results = study.results.all() if study.simulated else study.results.filter(simulated=False)
    return (
        results.filter(_KEPT)
        .select_related("run__session__subject", "run__session__protocol", "model")
        .defer("selections", "run__session__protocol__definition")
        .order_by("id")
    )

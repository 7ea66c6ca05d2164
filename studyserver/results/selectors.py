from django.db.models import Q, QuerySet

from studyserver.results.models import RunResult
from studyserver.studies.models import Study

COUNTS_IN_ITS_STUDY = Q(simulated=False) | Q(study__simulated=True)


def run_results(*, study: Study) -> QuerySet[RunResult]:
    """A study's results, oldest first. A real study's leave simulated runs out."""
    results = study.results.all() if study.simulated else study.results.filter(simulated=False)
    return (
        results.select_related("run__session__subject", "run__session__protocol", "model")
        .defer("selections", "run__session__protocol__definition")
        .order_by("id")
    )

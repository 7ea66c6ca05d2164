from django.db.models import Q

from studyserver.access.studies.models import Study
from studyserver.pipeline.jobs.models import Change
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.session_analyses.models import SessionAnalysis


def figures_are_out_of_date(study: Study, **session: object) -> bool:
    """Whether any figure is to be made again. session: look-ups that narrow it to some sessions."""
    narrowed = Q(**{f"session__{lookup}": value for lookup, value in session.items()})
    return (
        RunResult.everything.filter(narrowed, study=study, out_of_date=True).exists()
        or SessionAnalysis.objects.filter(
            narrowed, session__subject__study=study, out_of_date=True
        ).exists()
        or (not session and Change.objects.filter(subject__study=study).exists())
    )

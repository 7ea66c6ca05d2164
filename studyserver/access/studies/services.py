from studyserver.access.studies.models import AnalystToken, Study
from studyserver.core.credentials import token_issue


def study_create(
    *,
    slug: str,
    title: str,
    description: str = "",
    simulated: bool = False,
    time_zone: str = "",
    requires_screening: bool = True,
) -> Study:
    study = Study(slug=slug, title=title, description=description, simulated=simulated)
    study.requires_screening = requires_screening
    study.time_zone = time_zone or study.time_zone
    study.full_clean()
    study.save()
    return study


def analyst_token_create(*, study: Study, label: str) -> tuple[AnalystToken, str]:
    """Return the new token's row and its secret."""
    token = AnalystToken(study=study, label=label)
    return token, token_issue(token, prefix="oda")

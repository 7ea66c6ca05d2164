from django import template

from studyserver.access.studies.models import Study
from studyserver.pipeline.derivation.selectors import figures_are_out_of_date

register = template.Library()


@register.inclusion_tag("study/out_of_date.html")
def out_of_date_notice(study: Study, **session: object) -> dict[str, bool]:
    """Say so while figures are being made again. session: look-ups of the sessions on the page."""
    return {"out_of_date": figures_are_out_of_date(study, **session)}

from django import template

from studyserver.pipeline.jobs.selectors import jobs_failed, jobs_stalled

register = template.Library()


@register.simple_tag
def job_trouble() -> dict[str, int]:
    return {"stalled": jobs_stalled().count(), "failed": jobs_failed().count()}

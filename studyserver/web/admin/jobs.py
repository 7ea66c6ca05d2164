from django.contrib import admin

from studyserver.pipeline.jobs.models import Job
from studyserver.web.site.parts import NOTHING, ReadOnly, badge, link


@admin.register(Job)
class JobAdmin(ReadOnly, admin.ModelAdmin[Job]):
    list_display = ["__str__", "about", "status", "attempts", "created_at", "took", "error"]
    list_filter = ["state", "kind", "study"]
    list_select_related = ["study", "session__subject", "run__session__subject"]
    search_fields = ["session__subject__code"]
    fields = ["kind", "about", "status", "attempts", "error", "created_at", "started_at", "took"]

    def about(self, job: Job) -> str:
        if job.session is None:
            return link(job.study)
        return link(job.run) if job.run else link(job.session, f"{job.session}, {job.paradigm}")

    @admin.display(description="State", ordering="state")
    def status(self, job: Job) -> str:
        return badge(job.get_state_display(), job.state)

    def took(self, job: Job) -> str:
        if job.started_at is None or job.finished_at is None:
            return NOTHING
        return f"{(job.finished_at - job.started_at).total_seconds():.1f} s"

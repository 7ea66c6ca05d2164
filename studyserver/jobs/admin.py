from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from studyserver.console.parts import NOTHING, ReadOnly, badge, link, may_change
from studyserver.jobs.models import Job
from studyserver.jobs.services import job_retry


@admin.register(Job)
class JobAdmin(ReadOnly, admin.ModelAdmin[Job]):
    list_display = ["__str__", "about", "status", "attempts", "created_at", "took", "error"]
    list_filter = ["state", "kind", "session__subject__study"]
    list_select_related = ["session__subject", "run__session__subject"]
    search_fields = ["session__subject__code"]
    fields = ["kind", "about", "status", "attempts", "error", "created_at", "started_at", "took"]
    actions = ["retry"]

    def about(self, job: Job) -> str:
        return link(job.run) if job.run else link(job.session, f"{job.session}, {job.paradigm}")

    @admin.display(description="State", ordering="state")
    def status(self, job: Job) -> str:
        return badge(job.get_state_display(), job.state)

    def took(self, job: Job) -> str:
        if job.started_at is None or job.finished_at is None:
            return NOTHING
        return f"{(job.finished_at - job.started_at).total_seconds():.1f} s"

    def has_retry_permission(self, request: HttpRequest) -> bool:
        return may_change(request, Job)

    @admin.action(description="Retry the selected failed jobs", permissions=["retry"])
    def retry(self, request: HttpRequest, jobs: QuerySet[Job]) -> None:
        self.message_user(request, f"Jobs queued again: {sum(job_retry(job=job) for job in jobs)}.")

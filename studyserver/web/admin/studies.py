from django.contrib import admin
from django.urls import reverse
from django.utils.html import format_html

from studyserver.access.studies.models import AnalystToken, Study
from studyserver.web.site.parts import ReadOnly, origin


@admin.register(Study)
class StudyAdmin(ReadOnly, admin.ModelAdmin[Study]):
    list_display = ["title", "slug", "data", "results", "created_at"]
    list_filter = ["simulated"]
    search_fields = ["title", "slug"]

    @admin.display(ordering="simulated")
    def data(self, study: Study) -> str:
        return origin(simulated=study.simulated, source="real")

    def results(self, study: Study) -> str:
        page = reverse("admin:results_runresult_changelist", query={"study__id__exact": study.pk})
        return format_html('<a href="{}">See results</a>', page)


@admin.register(AnalystToken)
class AnalystTokenAdmin(ReadOnly, admin.ModelAdmin[AnalystToken]):
    list_display = fields = (
        *("label", "study", "owner", "hint"),
        *("created_at", "last_used_at", "expires_at", "revoked_at"),
    )
    list_select_related = ["study", "owner"]
    list_filter = ["study"]
    search_fields = ["label", "hint"]

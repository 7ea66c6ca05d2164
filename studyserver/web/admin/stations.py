from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from studyserver.planning.stations.models import Station, StationToken
from studyserver.web.pages.stations.columns import activity, enrolment
from studyserver.web.site.parts import ReadOnly, ReadOnlyInline


class TokenInline(ReadOnlyInline):
    model = StationToken
    fields = readonly_fields = ("hint", "created_at", "last_used_at", "revoked_at")


@admin.register(Station)
class StationAdmin(ReadOnly, admin.ModelAdmin[Station]):
    list_display = ["name", "study", enrolment, activity, "reported_at"]
    list_filter = ["study"]
    search_fields = ["name"]
    fields = ["study", "name", "reported_at", "code_expires_at"]
    inlines = [TokenInline]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Station]:
        return super().get_queryset(request).prefetch_related("tokens")

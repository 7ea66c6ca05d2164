from collections.abc import Iterable, Iterator
from datetime import datetime

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.template.defaultfilters import filesizeformat
from django.utils import timezone
from django.utils.html import format_html

from studyserver.console.parts import NOTHING, ReadOnlyInline, badge, lines, secrets_page
from studyserver.stations.models import Station, StationToken
from studyserver.stations.selectors import LiveStatus, station_live_status
from studyserver.stations.services import station_issue_code, station_revoke

TONES = {"working": "running", "silent": "failed", "idle": "done", "off": "off"}


class TokenInline(ReadOnlyInline):
    model = StationToken
    fields = readonly_fields = ("hint", "created_at", "last_used_at", "revoked_at")


@admin.register(Station)
class StationAdmin(admin.ModelAdmin[Station]):
    list_display = ["name", "study", "status", "activity", "last_seen"]
    list_filter = ["study"]
    search_fields = ["name"]
    actions = ["issue_codes", "revoke"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Station]:
        return super().get_queryset(request).prefetch_related("tokens")

    def get_readonly_fields(self, request: HttpRequest, obj: Station | None = None) -> list[str]:
        if obj is None:
            return []
        # Its sessions belong to the study and show the name.
        fixed = ["study", "name"] if obj.sessions.exists() else []
        return [*fixed, "status", "activity", "reported_at", "code_expires_at"]

    def get_inlines(self, request: HttpRequest, obj: Station | None = None) -> list[type]:
        return [TokenInline] if obj else []

    def response_add(
        self, request: HttpRequest, obj: Station, post_url_continue: str | None = None
    ) -> HttpResponse:
        return self.issue_codes(request, [obj])

    def status(self, station: Station) -> str:
        if any(token.revoked_at is None for token in station.tokens.all()):
            return badge("Enrolled", "done")
        if station.code_expires_at is None:
            return badge("Revoked", "failed")
        if station.code_expires_at <= timezone.now():
            return badge("Code expired", "failed")
        return badge("Waiting to enrol", "queued")

    def activity(self, station: Station) -> str:
        live = station_live_status(station=station)
        if live is None:
            return NOTHING
        state = badge(live.state.capitalize(), TONES[live.state])
        return format_html("{}{}", state, lines(_describe(live)))

    def last_seen(self, station: Station) -> datetime | None:
        uses = (token.last_used_at for token in station.tokens.all() if token.last_used_at)
        return max(uses, default=None)

    @admin.action(description="Give the selected stations new codes", permissions=["change"])
    def issue_codes(self, request: HttpRequest, stations: Iterable[Station]) -> HttpResponse:
        server = request.build_absolute_uri("/").rstrip("/")
        commands = {}
        for station in stations:
            code = station_issue_code(station=station)
            until = f"{timezone.localtime(station.code_expires_at):%d %b %Y, %H:%M %Z}"
            label = f"{station} ({station.study.slug}), until {until}"
            commands[label] = f"oddball-agent enroll --server {server} --code {code}"
        return secrets_page(
            request,
            title="Enrolment code",
            advice="Run the command on the station. Its code works once.",
            secrets=commands,
            model=Station,
        )

    @admin.action(description="Revoke the selected stations", permissions=["change"])
    def revoke(self, request: HttpRequest, stations: QuerySet[Station]) -> None:
        for station in stations:
            station_revoke(station=station)
            self.log_change(request, station, "Revoked.")
        self.message_user(request, f"Stations revoked: {len(stations)}. Their data is kept.")


def _describe(live: LiveStatus) -> Iterator[str]:
    report = live.report
    if live.session is not None:
        run = f", run {report.position}" if report.position else ""
        yield f"{live.session}: {report.stage}{run}"
        if report.channels:
            faults = [f"{name} {state}" for name, state in live.faulty_channels.items()]
            n_good = len(report.channels) - len(faults)
            yield ", ".join([f"{n_good} of {len(report.channels)} channels good", *faults])
    yield f"Runs to upload: {report.backlog_runs} ({filesizeformat(report.backlog_bytes)})"
    if report.warning:
        yield report.warning

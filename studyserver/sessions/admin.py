from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.template.loader import render_to_string
from django.urls import URLPattern, path

from p300.errors import InputError
from studyserver.analyses.pages import report_link, report_response
from studyserver.console.parts import NOTHING, badge, lines, origin
from studyserver.results.models import RunResult
from studyserver.runs.admin import RunInline
from studyserver.runs.selectors import with_badly_timed_runs
from studyserver.sessions.models import Session
from studyserver.sessions.selectors import montage_text
from studyserver.sessions.services import (
    session_check_parts,
    session_end,
    session_reopen,
    session_schedule,
    session_set_time,
)

PARTS = ["subject", "protocol", "station"]


class ScheduleForm(forms.ModelForm[Session]):
    def clean(self) -> None:
        if all(part in self.cleaned_data for part in PARTS):
            parts = {part: self.cleaned_data[part] for part in PARTS}
            try:
                session_check_parts(**parts)
                start = self.cleaned_data.get("scheduled_at")
                session_set_time(session=Session(**parts), start=start)
            except InputError as error:
                raise forms.ValidationError(str(error)) from error


@admin.register(Session)
class SessionAdmin(admin.ModelAdmin[Session]):
    form = ScheduleForm
    list_display = [
        "__str__",
        "protocol",
        "station",
        "status",
        "data",
        "timing",
        "scheduled_at",
        "ended_at",
    ]
    list_filter = ["subject__study", "state", "simulated", "station"]
    list_select_related = PARTS
    search_fields = ["subject__code", "station__name", "protocol__name"]
    actions = ["abort", "reopen"]
    recording = [
        *("status", "data", "montage", "departures", "timing"),
        *("started_at", "ended_at", "end_reason", "irregularity", "remarks"),
    ]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Session]:
        return with_badly_timed_runs(super().get_queryset(request))

    def get_fieldsets(self, request: HttpRequest, obj: Session | None = None) -> Any:
        if obj is None:
            return [(None, {"fields": [*PARTS, "scheduled_at"]})]
        return [
            (None, {"fields": [*PARTS, "scheduled_at", "id", "seed"]}),
            ("Recording", {"fields": self.recording}),
            ("Results", {"fields": ["report", "results"]}),
        ]

    def get_readonly_fields(self, request: HttpRequest, obj: Session | None = None) -> list[str]:
        fixed = [*PARTS, "scheduled_at", "id", "seed", *self.recording, "report", "results"]
        return fixed if obj else []

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(self.report_view)
        report = path("<str:session_id>/report/", view, name="study_sessions_session_report")
        return [report, *super().get_urls()]

    def report_view(self, request: HttpRequest, session_id: str) -> HttpResponse:
        session = self.get_object(request, session_id)
        if not self.has_view_permission(request, session):
            raise PermissionDenied
        if session is None:
            raise Http404("There is no such session.")
        return report_response(session)

    def get_inlines(self, request: HttpRequest, obj: Session | None = None) -> list[type]:
        return [RunInline] if obj else []

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        """Codes and names repeat from study to study, so each choice names its study."""
        options["queryset"] = db_field.related_model.objects.select_related("study")
        field: Any = super().formfield_for_foreignkey(db_field, request, **options)
        field.label_from_instance = lambda row: f"{row} ({row.study.slug})"
        return field

    def save_model(self, request: HttpRequest, obj: Session, form: Any, change: bool) -> None:
        if not change:  # Visits are moved on the study's schedule, which catches clashes.
            obj.pk = session_schedule(**form.cleaned_data).pk
            obj.refresh_from_db()

    @admin.display(description="State", ordering="state")
    def status(self, session: Session) -> str:
        return badge(session.get_state_display(), session.state)

    @admin.display(ordering="simulated")
    def data(self, session: Session) -> str:
        return origin(simulated=session.simulated, source=session.source)

    def montage(self, session: Session) -> str:
        return montage_text(session.channels, session.rate_hz) if session.channels else NOTHING

    @admin.display(description="Differences from the protocol")
    def departures(self, session: Session) -> str:
        return lines(session.differences)

    @admin.display(ordering="has_badly_timed_run")
    def timing(self, session: Session) -> str:
        flagged = getattr(session, "has_badly_timed_run", False)
        return badge("Check the timing", "failed") if flagged else NOTHING

    @admin.display(description="Operator's notes")
    def remarks(self, session: Session) -> str:
        return lines(map(str, session.notes.all()))

    def report(self, session: Session) -> str:
        return report_link(session)

    def results(self, session: Session) -> str:
        results = RunResult.objects.filter(run__session=session).select_related("run")
        context = {"results": results.order_by("run__position", "-mode"), "session": session}
        return render_to_string("admin/session_results.html", context)

    @admin.action(description="Abort the selected sessions", permissions=["change"])
    def abort(self, request: HttpRequest, sessions: QuerySet[Session]) -> None:
        unfinished = sessions.filter(state__in=[Session.State.SCHEDULED, Session.State.RUNNING])
        for session in unfinished:
            session_end(session=session, outcome=Session.State.ABORTED)
            self.log_change(request, session, "Aborted.")
        self.message_user(request, f"Sessions aborted: {len(unfinished)}.")

    @admin.action(description="Reopen the selected aborted sessions", permissions=["change"])
    def reopen(self, request: HttpRequest, sessions: QuerySet[Session]) -> None:
        reopened = [session for session in sessions if session_reopen(session=session)]
        for session in reopened:
            self.log_change(request, session, "Reopened.")
        self.message_user(request, f"Sessions reopened: {len(reopened)}.")

from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.html import format_html

from studyserver.console.parts import origin, secrets_page
from studyserver.credentials import tokens_revoke
from studyserver.studies.models import AnalystToken, Study
from studyserver.studies.services import analyst_token_issue

NEW_SECRET = "oddball.new_secret"  # Carries a secret from saving its token to showing it.


@admin.register(Study)
class StudyAdmin(admin.ModelAdmin[Study]):
    list_display = ["title", "slug", "data", "results", "created_at"]
    list_filter = ["simulated"]
    search_fields = ["title", "slug"]
    prepopulated_fields = {"slug": ["title"]}

    def get_readonly_fields(self, request: HttpRequest, obj: Study | None = None) -> list[str]:
        # Changing it later would move simulated runs into, or out of, results already read.
        return ["simulated"] if obj and obj.results.exists() else []

    @admin.display(ordering="simulated")
    def data(self, study: Study) -> str:
        return origin(simulated=study.simulated, source="real")

    def results(self, study: Study) -> str:
        page = reverse("admin:results_runresult_changelist", query={"study__id__exact": study.pk})
        return format_html('<a href="{}">See results</a>', page)


@admin.register(AnalystToken)
class AnalystTokenAdmin(admin.ModelAdmin[AnalystToken]):
    list_display = ["label", "study", "hint", "works", "last_used_at", "created_at"]
    list_filter = ["study"]
    search_fields = ["label", "hint"]
    actions = ["revoke"]

    def get_readonly_fields(
        self, request: HttpRequest, obj: AnalystToken | None = None
    ) -> list[str]:
        return ["study", "hint", "created_at", "last_used_at", "revoked_at"] if obj else []

    def save_model(self, request: HttpRequest, obj: AnalystToken, form: Any, change: bool) -> None:
        if change:
            obj.save(update_fields=["label"])  # A whole save could undo a revocation.
        else:
            request.META[NEW_SECRET] = analyst_token_issue(token=obj)

    def response_add(
        self, request: HttpRequest, obj: AnalystToken, post_url_continue: str | None = None
    ) -> HttpResponse:
        address = reverse("api:list_run_results", args=[obj.study.slug])
        return secrets_page(
            request,
            title="Analyst token",
            advice=f"Send it as “Authorization: Bearer TOKEN” to "
            f"{request.build_absolute_uri(address)}",
            secrets={obj.label: request.META.pop(NEW_SECRET)},
            model=AnalystToken,
        )

    @admin.display(boolean=True)
    def works(self, token: AnalystToken) -> bool:
        return token.revoked_at is None

    @admin.action(description="Revoke the selected tokens", permissions=["change"])
    def revoke(self, request: HttpRequest, tokens: QuerySet[AnalystToken]) -> None:
        self.message_user(request, f"Tokens revoked: {tokens_revoke(tokens)}.")

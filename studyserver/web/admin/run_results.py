import json
from collections.abc import Iterator
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.html import format_html
from django.utils.text import capfirst

from p300.analysis.responses import Responses
from p300.statistics.measures import MEASURES
from studyserver.pipeline.run_results.models import RunResult
from studyserver.reporting.factors.base import RUNS
from studyserver.web.admin.levels import FiltersByLevel
from studyserver.web.site.parts import (
    ReadOnly,
    ReadOnlyInline,
    lines,
    link,
    number,
    origin,
    spelling,
)

FIGURES = ["target", "spelled", "correct", "theoretical", "experimental", "speed"]


def _measure_column(name: str, style: str, *, brief: bool = False) -> Any:
    """Make the admin's column for one of `MEASURES`. brief: head it with the short label."""
    measure = MEASURES[name]
    heading = measure.label if brief else measure.full_label or measure.label

    @admin.display(description=capfirst(heading), ordering=name)
    def column(self: object, result: RunResult) -> str:
        return number(getattr(result, name), style)

    return column


class ResultColumns:
    @admin.display(description="Mode", ordering="mode")
    def how(self, result: RunResult) -> str:
        if result.basis == RunResult.Basis.CROSS_VALIDATED:
            return "Offline, cross-validated"
        if result.has_auc_alone:
            return f"{result.get_mode_display()}, AUC alone: the flashes depended on the response"
        prior = f", language prior ({result.language_prior})" if result.language_prior else ""
        return result.get_mode_display() + prior

    def target(self, result: RunResult) -> str:
        return spelling(result.target_text)

    def spelled(self, result: RunResult) -> str:
        return spelling(result.spelled_text)

    correct = _measure_column("accuracy", ".0%")
    theoretical = _measure_column("itr_theoretical", ".1f")
    experimental = _measure_column("itr_experimental", ".1f")
    speed = _measure_column("symbols_per_minute_experimental", ".1f", brief=True)


class ResultInline(ResultColumns, ReadOnlyInline):
    model = RunResult
    fields = readonly_fields = ("result", *FIGURES)

    def result(self, result: RunResult) -> str:
        return link(result, self.how(result))


class CountedFilter(admin.SimpleListFilter):
    """Unless they are asked for, runs that their study leaves out are not listed."""

    title = "whether they count"
    parameter_name = "left_out"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("yes", "Left out of their study, for any reason")]

    def choices(self, changelist: Any) -> Iterator[Any]:
        counted, *others = super().choices(changelist)
        yield {**counted, "display": "Counted in their study"}
        yield from others

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return queryset.exclude(left_out="") if self.value() else queryset.filter(left_out="")


@admin.register(RunResult)
class ResultAdmin(FiltersByLevel, ResultColumns, ReadOnly, admin.ModelAdmin[RunResult]):
    place = RUNS
    list_display = ["of_run", "stage", "how", "data", *FIGURES]
    list_filter = ["study", "mode", "run__stage_kind", "method", "language_prior", CountedFilter]
    list_select_related = ["run__session__subject"]
    search_fields = ["run__session__subject__code", "target_text", "spelled_text"]
    ordering = ["-run__session__created_at", "run__position", "-mode"]
    fieldsets = [
        (
            None,
            {"fields": ["run", "stage", "mode", "basis", "data", "prior", "flashes", "left_out"]},
        ),
        ("Figures", {"fields": [*FIGURES, "typed", "flash_auc", "n_selections", "n_symbols"]}),
        ("Idle periods", {"fields": ["false_selections_per_minute", "idle_s", "n_waits"]}),
        ("An oddball's responses", {"fields": ["responses"]}),
        (
            "Computed with",
            {"fields": ["model", "model_files", "software_version", "computed_at", "parameters"]},
        ),
    ]

    @admin.display(description="Run", ordering="run__session__subject__code")
    def of_run(self, result: RunResult) -> str:
        return str(result.run)

    @admin.display(ordering="run__stage")
    def stage(self, result: RunResult) -> str:
        return result.run.stage

    @admin.display(ordering="simulated")
    def data(self, result: RunResult) -> str:
        return origin(simulated=result.simulated, source=result.run.session.source)

    @admin.display(description="Language prior")
    def prior(self, result: RunResult) -> str:
        return f"{result.language_prior}. {result.itr_note}" if result.language_prior else "None"

    def flashes(self, result: RunResult) -> str:
        return result.choosing_note or "Not adaptive"

    @admin.display(description="Text after editing")
    def typed(self, result: RunResult) -> str:
        return spelling(result.typed_text or "")

    flash_auc = _measure_column("auc", ".3f")

    def responses(self, result: RunResult) -> str:
        values = {MEASURES[n]: getattr(result, n) for n in Responses.model_fields if n in MEASURES}
        found = [f"{one.label}: {x:{one.style}}" for one, x in values.items() if x is not None]
        return lines(found or ["None"])

    def model_files(self, result: RunResult) -> str:
        return lines(result.model_hashes)

    @admin.display(description="Settings")
    def parameters(self, result: RunResult) -> str:
        return format_html("<pre>{}</pre>", json.dumps(result.settings, indent=2))

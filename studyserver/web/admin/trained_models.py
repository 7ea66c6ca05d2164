from django.contrib import admin
from django.db.models import QuerySet

from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import Delivery, StoredModel, Training
from studyserver.pipeline.trained_models.origins import model_origin
from studyserver.planning.sessions.selectors import montage_text
from studyserver.web.site.parts import (
    NOTHING,
    ReadOnly,
    ReadOnlyInline,
    badge,
    lines,
    link,
    number,
    origin,
)


class DeliveryInline(ReadOnlyInline):
    model = Delivery
    verbose_name_plural = "Stations that have it"
    fields = readonly_fields = ("station", "fetched_at")


@admin.register(StoredModel)
class StoredModelAdmin(ReadOnly, admin.ModelAdmin[StoredModel]):
    list_display = [
        "__str__",
        "status",
        "held_out_auc",
        "data",
        "montage",
        "cautions",
        "created_at",
    ]
    list_filter = [
        "lineage__subject__study",
        "lineage__study",
        "lineage__method",
        "promoted",
        "lineage__simulated",
    ]
    list_select_related = ["lineage__subject", "lineage__study"]
    search_fields = ["lineage__subject__code", "sha256"]
    inlines = [DeliveryInline]
    fieldsets = [
        ("Verdict", {"fields": ["status", "reason", "held_out_auc", "rival", "cautions"]}),
        (
            "Made from",
            {"fields": ["data", "montage", "learned_from", "trained_on", "software_version"]},
        ),
        ("Borrowing", {"fields": ["held_out_evidence", "began_as", "also_learned_from"]}),
        ("File", {"fields": ["sha256", "created_at"]}),
    ]

    def status(self, model: StoredModel) -> str:
        if model.lineage.current_id == model.pk:
            return badge("In use", "done")
        return badge("Replaced", "plain") if model.promoted else badge("Not promoted", "aborted")

    @admin.display(description="Held-out AUC", ordering="auc")
    def held_out_auc(self, model: StoredModel) -> str:
        return number(model.auc, ".3f")

    @admin.display(description="AUC of the model before it, or with no study model")
    def rival(self, model: StoredModel) -> str:
        return number(model.rival_auc, ".3f")

    def data(self, model: StoredModel) -> str:
        return origin(simulated=model.lineage.simulated, source="real")

    def montage(self, model: StoredModel) -> str:
        return montage_text(model.lineage.channels, model.lineage.rate_hz)

    @admin.display(description="Warnings")
    def cautions(self, model: StoredModel) -> str:
        return lines(model.warnings)

    @admin.display(description="Origin")
    def learned_from(self, model: StoredModel) -> str:
        return model_origin(model).origin

    def trained_on(self, model: StoredModel) -> str:
        pooled = model.lineage.subject_id is None
        return _links(model.borrowed_runs.all() if pooled else model.training.runs.all())

    @admin.display(description="Held-out evidence")
    def held_out_evidence(self, model: StoredModel) -> str:
        return lines(
            f"{row['about']}: AUC {number(row['auc'], '.3f')} with, "
            f"{number(row['auc_without'], '.3f')} without"
            for row in model.evidence
        )

    @admin.display(description="Study model used")
    def began_as(self, model: StoredModel) -> str:
        return link(model.study_model) if model.study_model else NOTHING

    def also_learned_from(self, model: StoredModel) -> str:
        return _links(model.borrowed_runs.all()) if model.lineage.subject_id else NOTHING


@admin.register(Training)
class TrainingAdmin(ReadOnly, admin.ModelAdmin[Training]):
    list_display = ["__str__", "model", "problem", "created_at"]
    list_filter = ["session__subject__study"]
    list_select_related = ["session__subject", "model__lineage__subject"]
    search_fields = ["session__subject__code"]
    fields = ["session", "paradigm", "trained_on", "model", "model_in_use", "problem", "created_at"]

    def trained_on(self, training: Training) -> str:
        return _links(training.runs.all())


def _links(runs: QuerySet[StoredRun]) -> str:
    order = "session__subject__code", "session__visit", "position"
    runs = runs.select_related("session__subject").order_by(*order)
    return lines(link(run) for run in runs)

from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from p300.recordings.electrodes import Electrodes
from p300.recordings.records import DisplayTiming, SoundOutput
from p300.signal.trigger_timing import TriggerTiming
from studyserver.access.audit.services import audit_record
from studyserver.pipeline.actions.curation import run_analyse_again
from studyserver.pipeline.runs.models import FREE_SPELLING, StoredRun
from studyserver.pipeline.runs.selectors import run_notes
from studyserver.reporting.factors.base import RUNS
from studyserver.web.admin.levels import FiltersByLevel
from studyserver.web.admin.run_results import ResultInline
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


def electrodes_text(stored: dict[str, Any]) -> str:
    return Electrodes.model_construct(**stored).in_words()


class RunColumns:
    @admin.display(description="State", ordering="state")
    def status(self, run: StoredRun) -> str:
        if run.outcome == StoredRun.Outcome.INTERRUPTED:
            return badge("Interrupted", "aborted")
        if run.stage_kind == FREE_SPELLING and run.outcome and not run.intended_text:
            return badge("Needs the intended text", "queued")
        return badge(run.get_state_display(), run.state)

    @admin.display(ordering="duration_s")
    def length(self, run: StoredRun) -> str:
        return NOTHING if run.duration_s is None else f"{run.duration_s:.0f} s"

    @admin.display(description="Timing", ordering="badly_timed")
    def timekeeping(self, run: StoredRun) -> str:
        if not run.timing:
            return NOTHING
        text = f"Late frames: {run.timing['late_frames']}, gaps: {run.timing['gaps']}"
        if (n_fallbacks := run.timing.get("fallbacks")) is not None:
            text += f", random flashes in place of a late choice: {n_fallbacks}"
        if n_bridged := run.timing.get("samples_bridged"):
            text += f", samples bridged: {n_bridged}"
        if run.measured_rate_hz is not None:
            text += f", {run.measured_rate_hz:.2f} Hz"
        if (error_s := run.timing.get("onset_error_s")) is not None:
            text += f", onsets within {1000 * error_s:.0f} ms"
        if display := run.timing.get("display"):
            text += f". Display: {DisplayTiming.model_validate(display).summary}"
        if sound := run.timing.get("sound"):
            text += f". Sound: {SoundOutput.model_validate(sound).summary}"
            if (underruns := run.timing.get("underruns")) is not None:
                text += f", underruns: {underruns}"
        if triggers := run.timing.get("triggers"):
            text += "".join(f". {line}" for line in TriggerTiming.model_validate(triggers).lines())
        return badge(f"Bad timing. {text}", "failed") if run.badly_timed else text

    @admin.display(ordering="replay_agrees")
    def replay(self, run: StoredRun) -> str:
        if run.replay_agrees is None:
            return NOTHING
        return badge("Agrees", "done") if run.replay_agrees else badge("Differs", "failed")


class RunInline(RunColumns, ReadOnlyInline):
    model = StoredRun
    ordering = ["position", "opened_at"]
    fields = readonly_fields = (
        "run",
        "stage",
        "paradigm",
        "status",
        "length",
        "timekeeping",
        "replay",
    )

    def get_queryset(self, request: HttpRequest) -> QuerySet[StoredRun]:
        return super().get_queryset(request).select_related("session__subject")

    def run(self, run: StoredRun) -> str:
        return link(run, f"Run {run.position}")


@admin.register(StoredRun)
class RunAdmin(FiltersByLevel, RunColumns, ReadOnly, admin.ModelAdmin[StoredRun]):
    place = RUNS
    list_display = [
        "__str__",
        "stage",
        "paradigm",
        "status",
        "data",
        "length",
        "timekeeping",
        "replay",
    ]
    list_filter = [
        "session__subject__study",
        "state",
        "outcome",
        "stage_kind",
        "replay_agrees",
        "badly_timed",
    ]
    list_select_related = ["session__subject"]
    search_fields = ["session__subject__code", "stage", "sha256"]
    inlines = [ResultInline]
    actions = ["analyse_again"]
    sections = {
        "Run": ["session", "stage", "paradigm", "status", "data", "problems", "remarks"],
        "Recording": [
            "started_at",
            "length",
            "n_flashes",
            "measured_rate_hz",
            "timekeeping",
            "board",
            "cap",
        ],
        "Replay by a worker": ["replay", "score_difference", "replay_same_symbols"],
        "File": ["id", "size", "sha256", "sealed_at", "station_software"],
    }
    readonly_fields = [field for fields in sections.values() for field in fields]

    def get_fieldsets(self, request: HttpRequest, obj: StoredRun | None = None) -> Any:
        sections = self.sections
        if obj and obj.stage_kind == FREE_SPELLING:
            sections = {"Free spelling": ["intended_text"], **sections}
        return [(title, {"fields": fields}) for title, fields in sections.items()]

    def data(self, run: StoredRun) -> str:
        return origin(simulated=run.session.simulated, source=run.session.source)

    @admin.display(description="Electrodes")
    def cap(self, run: StoredRun) -> str:
        return electrodes_text(run.electrodes) or NOTHING

    def problems(self, run: StoredRun) -> str:
        timing = [f"Timing: {problem}." for problem in run.timing.get("problems", [])]
        return lines([*run.problem.splitlines(), *run.analysis_problem.splitlines(), *timing])

    @admin.display(description="Notes")
    def remarks(self, run: StoredRun) -> str:
        return lines(run_notes(run=run))

    @admin.display(description="Largest score difference")
    def score_difference(self, run: StoredRun) -> str:
        return number(run.replay_max_difference, ".2g")

    @admin.action(description="Analyse the selected runs again")
    def analyse_again(self, request: HttpRequest, runs: QuerySet[StoredRun]) -> None:
        queued = [run for run in runs if run_analyse_again(run=run)]
        for run in queued:
            what = f"Had {run} analysed again."
            audit_record(study=run.session.subject.study, actor=request.user, what=what)
        self.message_user(request, f"Analyses queued: {len(queued)}.")

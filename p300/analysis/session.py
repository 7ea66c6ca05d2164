"""Every analysis of one session's runs in one paradigm, as data that can be stored."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from typing import Any, Literal, Self

from pydantic import BaseModel, JsonValue, model_validator

from p300 import __version__
from p300.analysis import adaptive, averages, cycles, detection, features, mistakes, spelled, voting
from p300.analysis.material import Material, NotApplicableError, SessionRun, score_runs
from p300.analysis.oddball import Oddball, is_plain_oddball, score_oddball
from p300.analysis.responses import ResponseRow, ResponseTable, responses_of
from p300.analysis.word_averages import WordAverages, averages_by_target
from p300.errors import InputError
from p300.language.spec import BRIEF
from p300.methods.spec import MethodSpec
from p300.models.modelfile import dump_model
from p300.signal.bridging import bridging_warnings, count_bridged
from p300.signal.erp_settings import ErpSettings

logger = logging.getLogger(__name__)

FORMAT = 2
PLAIN_ODDBALL = "plain-oddball"


class Results(BaseModel):
    """An analysis is None if it was left out."""

    runs: spelled.Runs | None = None
    words: spelled.Words | None = None
    responses: ResponseTable | None = None
    oddball: Oddball | None = None
    erp: averages.SessionAverages | None = None
    erp_by_target: WordAverages | None = None
    by_cycles: cycles.ByCycles | None = None
    windows: cycles.Windows | None = None
    chosen_features: features.Features | None = None
    trade_off: adaptive.TradeOff | None = None
    adaptive_against_fixed: adaptive.Comparison | None = None
    methods: adaptive.Methods | None = None
    bootstrap: voting.Maps | None = None
    replay: voting.Replay | None = None
    rules: voting.Rules | None = None
    two_scores: detection.Detections | None = None
    regions: mistakes.Regions | None = None
    adjacency: mistakes.Adjacency | None = None


# By their fields in `Results`.
ANALYSES: dict[str, Callable[[Material], BaseModel]] = {
    "runs": spelled.run_figures,
    "words": spelled.accuracy_by_word,
    "erp": averages.averages,
    "erp_by_target": averages_by_target,
    "by_cycles": cycles.by_cycles,
    "windows": cycles.n1_and_p300,
    "chosen_features": features.chosen_features,
    "trade_off": adaptive.trade_off,
    "adaptive_against_fixed": adaptive.adaptive_against_fixed,
    "methods": adaptive.serby_methods,
    "bootstrap": voting.bootstrap_maps,
    "replay": voting.replay,
    "rules": voting.rules_compared,
    "two_scores": detection.detections,
    "regions": mistakes.errors_by_region,
    "adjacency": mistakes.errors_by_distance,
}


class Settings(BaseModel):
    """stages: the stopping rule and timing of each, by its name."""

    channels: list[str]
    rate_hz: float
    method: dict[str, JsonValue]
    stages: dict[str, dict[str, JsonValue]]


class Analyses(BaseModel):
    """omitted, failed: why an analysis does not apply, or what went wrong with it, by its name."""

    format: Literal[1, 2] = 2
    software_version: str
    paradigm: str
    simulated: bool
    settings: Settings
    model_hashes: list[str]
    warnings: list[str]
    results: Results
    omitted: dict[str, str]
    failed: dict[str, str]

    @property
    def is_oddball(self) -> bool:
        return self.results.oddball is not None or "oddball" in self.omitted

    @model_validator(mode="after")
    def _state_old_processing(self) -> Self:
        if self.format == 1 and self.results.erp:
            self.results.erp.processing = averages.format_1_processing(self.settings.method)
        return self


def analyse(
    sources: Sequence[SessionRun], *, simulated: bool, warnings: Sequence[str] = ()
) -> Analyses:
    """Analyse the runs of one paradigm, given in the order that they were recorded."""
    first = sources[0].planned
    if first.stage.is_oddball or all(is_plain_oddball(source.run) for source in sources):
        staged = [averages.StagedRun.of(source) for source in sources]
        made = analyse_oddball(
            staged, first.method, first.erp, simulated=simulated, warnings=warnings
        )
        name = first.paradigm_name if first.stage.is_oddball else made.paradigm
        return made.model_copy(update={"paradigm": name})
    material = score_runs(sources, sources[0].planned.method)
    results: dict[str, Any] = {}
    omitted, failed = {}, {}
    for name, analysis in ANALYSES.items():
        try:
            results[name] = analysis(material)
        except (NotApplicableError, InputError) as reason:
            omitted[name] = str(reason)
        except Exception as error:  # One that breaks must not cost the reader all the others.
            logger.exception("The analysis %s failed.", name)
            failed[name] = f"{type(error).__name__}: {error}"
    models = dict.fromkeys(run.model for run in material.runs)
    hashes = (hashlib.sha256(dump_model(model)).hexdigest() for model in models)
    return Analyses(
        software_version=__version__,
        paradigm=material.planned.paradigm_name,
        simulated=simulated,
        settings=_settings(material),
        model_hashes=list(dict.fromkeys(hashes)),
        warnings=list(dict.fromkeys([*warnings, *_warnings(material)])),
        results=Results(**results),
        omitted=omitted,
        failed=failed,
    )


def analyse_oddball(
    staged: Sequence[averages.StagedRun],
    method: MethodSpec,
    erp: ErpSettings,
    *,
    simulated: bool,
    warnings: Sequence[str] = (),
) -> Analyses:
    """The responses, ERPs and AUC of oddball runs.

    If only some are of the kind "calibration", a fit to those scores the others. Otherwise all are
    cross-validated.
    """
    results = Results(erp=averages.averages_of(staged, erp), responses=_responses(staged))
    omitted, warnings = {}, list(warnings)
    training = [one.run for one in staged if one.kind == "calibration"]
    runs = [one.run for one in staged if one.kind != "calibration"]
    if not runs:
        runs, training = training, []
    try:
        scored = score_oddball(runs, method, training=training)
    except InputError as reason:
        omitted["oddball"] = str(reason)
    else:
        results.oddball = scored.figures
        warnings += scored.warnings
        for run, found in zip(runs, scored.run_warnings, strict=True):
            warnings += [f"{run.name}: {warning}" for warning in found]
    return Analyses(
        software_version=__version__,
        paradigm=PLAIN_ODDBALL,
        simulated=simulated,
        settings=Settings(
            channels=list(runs[0].recording.channels),
            rate_hz=runs[0].recording.rate_hz,
            method=method.resolved().model_dump(mode="json"),
            stages={},
        ),
        model_hashes=[],
        warnings=list(dict.fromkeys(warnings)),
        results=results,
        omitted=omitted,
        failed={},
    )


def _responses(staged: Sequence[averages.StagedRun]) -> ResponseTable | None:
    rows = [
        ResponseRow(run=one.run.name, stage=one.stage, **dict(found))
        for one in staged
        if (found := responses_of(one.run.flashes, one.run.conduct))
    ]
    return ResponseTable(rows=rows) if rows else None


def _warnings(material: Material) -> list[str]:
    warnings = list(material.problems)
    for run in material.runs:
        warnings += [f"Training: {warning}" for warning in run.model.warnings]
        if run.basis != "cross-validated":
            bridges = bridging_warnings(count_bridged(run.source.run.recording))
            found = [*run.dataset.warnings(), *bridges]
            warnings += [f"{run.source.run.name}: {one}" for one in found]
    return warnings


def _settings(material: Material) -> Settings:
    recording = material.sources[0].run.recording
    return Settings(
        channels=list(recording.channels),
        rate_hz=recording.rate_hz,
        method=material.method.resolved().model_dump(mode="json"),
        stages={
            planned.stage.name: {
                "stopping": planned.stopping.model_dump(mode="json", context=BRIEF),
                "timing": planned.timing.model_dump(mode="json"),
            }
            for planned in (source.planned for source in material.sources)
        },
    )

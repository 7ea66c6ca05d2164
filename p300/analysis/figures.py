"""The accuracy and rates of one run."""

from collections.abc import Container, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np
from pydantic import BaseModel

from p300.analysis.responses import Responses, responses_of
from p300.analysis.waits import around_waits, waits_among
from p300.decoding.replay import Decoded
from p300.errors import InputError
from p300.models.dataset import UNKNOWN, flash_labels
from p300.protocols.plan import PlannedRun
from p300.protocols.recorded import measured_timing
from p300.protocols.stages import Stage, Timing
from p300.recordings.choosing import Choosing, choosing_of
from p300.recordings.plain import is_plain_oddball
from p300.recordings.records import Decision
from p300.recordings.run import Run, join_symbols
from p300.recordings.runfile import StationRun
from p300.statistics.auc import flash_auc
from p300.statistics.measures import MEASURES, measure_fields
from p300.statistics.rates import bits_per_minute


class SelectionFigures(BaseModel):
    """flashing_s: the time of the flashes that the decision used. total_s adds the pauses."""

    selection: int
    target: str | None
    symbol: str | None
    correct: bool | None
    flashes_used: int
    cycles_used: int
    n_steps: int
    steps_right: int | None
    confidence: float | None
    flashing_s: float
    total_s: float


class _Spelling(BaseModel):
    target_text: str
    spelled_text: str
    typed_text: str | None = None
    n_selections: int
    n_symbols: int


_Measures: Any = measure_fields(lambda measure: (float | None, None))


class RunFigures(_Measures, _Spelling):
    """A run's texts, its selections, and a value or None for each of `MEASURES`.

    Accuracy and bit rates count the selections whose target is known.
    typed_text: what backspace and completions made of `spelled_text`, in a run that has them.
    step_accuracy: the share of steps that kept the target; for one step it equals `accuracy`.
    Theoretical rates count flashing time alone, and experimental rates add the pauses.
    chosen_by: how the flashes were chosen, if they came in no cycles.
    """

    selections: list[SelectionFigures]
    chosen_by: Choosing | None = None

    @property
    def has_auc_alone(self) -> bool:
        return has_auc_alone(self)


def has_auc_alone(figures: Any) -> bool:
    """Whether these figures, fresh or stored, were decoded again from flashes that followed."""
    others = (getattr(figures, name) for name in MEASURES if name != "auc")
    return figures.chosen_by == "posterior" and all(value is None for value in others)


def online_figures(
    station_run: StationRun, planned: PlannedRun, intended: Sequence[str] | None = None
) -> RunFigures:
    """The figures of the station's live decisions, timed on the sample clock."""
    run, abandoned = station_run.run, station_run.abandoned
    logged = {score.flash: score for score in station_run.scores}
    kept = [
        logged.get(number)
        for number, shown in enumerate(station_run.shown)
        if shown.selection not in abandoned
    ]
    scores = np.array([score.value if score else 0.0 for score in kept])
    decoded = Decoded(
        scores if planned.method.kind.scores_flashes else None,
        tuple(score.problem if score else "never scored" for score in kept),
        tuple(made for made in station_run.decisions if made.selection not in abandoned),
    )
    spans_s = {span.selection: span.ended_s - span.started_s for span in station_run.spans}
    targets = intended_targets(intended, planned, decoded.decisions)
    figures = _figures(with_intended(run, targets), decoded, planned, spans_s)
    # A station that replays a recording shows the flashes that an earlier model chose.
    return _as_redecided(figures) if station_run.header.source == "replayed" else figures


def offline_figures(
    run: Run,
    decoded: Decoded,
    planned: PlannedRun | None = None,
    intended: Sequence[str] | None = None,
    live: Sequence[Decision] = (),
) -> RunFigures:
    """The figures of a replay. The pauses are the protocol's, or else the run's typical ones.

    live: the station's decisions, which are the ones that the subject saw and answered.
    """
    targets = intended_targets(intended, planned, live or decoded.decisions)
    return _as_redecided(_figures(with_intended(run, targets), decoded, planned, {}, live))


def decoded_figures(run: Run, decoded: Decoded) -> RunFigures:
    """As `offline_figures`, but it keeps the symbols even where they earn no accuracy or rate."""
    figures = _figures(run, decoded, None, {})
    measures = _as_redecided(figures).model_dump(include=set(MEASURES))
    return figures.model_copy(update=measures)


def _as_redecided(figures: RunFigures) -> RunFigures:
    """Keep only the AUC if the flashes followed the response: this model would have had others."""
    if figures.chosen_by != "posterior":
        return figures
    kept = {"target_text": figures.target_text, "chosen_by": figures.chosen_by}
    return summarise([], figures.n_symbols, figures.auc).model_copy(update=kept)


def intended_targets(
    intended: Sequence[str] | None, planned: PlannedRun | None, decisions: Sequence[Decision]
) -> Sequence[str | None] | None:
    """The target of each selection. With editing keys it depends on what was typed before.

    A wait has none, since the subject may not have meant to type anything.
    """
    if intended is None or planned is None:
        return intended
    waits = planned.stage.waits
    if draft := planned.blank_draft:
        # The text may have been given key by key, with its backspaces and completions.
        goal = draft.after_all(intended).text
        chosen = (made.symbol for made in decisions if made.symbol is not None or not waits)
        intended = draft.targets(goal, chosen)
    return around_waits(intended, decisions) if waits else intended


def with_intended(run: Run, intended: Sequence[str | None] | None) -> Run:
    """Give a freely spelled run its targets. Text beyond its last selection is ignored."""
    if intended is None:
        return run
    targets = dict(zip(run.targets, intended, strict=False))
    flashes = tuple(replace(flash, target=targets.get(flash.selection)) for flash in run.flashes)
    return replace(run, flashes=flashes)


def summarise(
    selections: list[SelectionFigures], n_symbols: int, auc: float | None = None
) -> RunFigures:
    """Compute each of `MEASURES` for any set of selections from one paradigm."""
    # Both texts are written alike, so that they line up.
    symbols = [symbol for one in selections for symbol in (one.target, one.symbol) if symbol]
    spaced = any(len(symbol) > 1 for symbol in symbols)
    known = [one for one in selections if one.target is not None]
    targets = [one.target for one in selections] if known else []
    figures = RunFigures(
        target_text=join_symbols(targets, spaced=spaced),
        spelled_text=join_symbols((one.symbol for one in selections), spaced=spaced),
        n_selections=len(selections),
        n_symbols=n_symbols,
        auc=auc,
        selections=selections,
    )
    if not selections:
        return figures
    flashing_s = fmean(one.flashing_s for one in known or selections)
    total_s = fmean(one.total_s for one in known or selections)
    figures.symbols_per_minute_theoretical = 60 / flashing_s
    figures.symbols_per_minute_experimental = 60 / total_s
    if known:
        figures.accuracy = accuracy = fmean(bool(one.correct) for one in known)
        steps_right = sum(one.steps_right or 0 for one in known)
        figures.step_accuracy = steps_right / sum(one.n_steps for one in known)
        figures.itr_theoretical = bits_per_minute(n_symbols, accuracy, flashing_s)
        figures.itr_experimental = bits_per_minute(n_symbols, accuracy, total_s)
    return figures


def stage_figures(
    stage: Stage | None, selections: list[SelectionFigures], waits: Container[int], n_symbols: int
) -> RunFigures:
    """As `summarise`, for a run in which the station may have waited, or the subject was idle.

    A wait is no selection, and its time is added to that of the next, if one follows.
    waits: the station's. A replay that types a symbol in one of them makes a selection.
    """
    if stage is not None and stage.is_idle:
        return _idle_figures(selections, n_symbols)
    kept, flashing_s, total_s = [], 0.0, 0.0
    for one in selections:
        flashing_s, total_s = flashing_s + one.flashing_s, total_s + one.total_s
        if one.symbol is not None or one.selection not in waits:
            kept.append(one.model_copy(update={"flashing_s": flashing_s, "total_s": total_s}))
            flashing_s = total_s = 0.0
    figures = summarise(kept, n_symbols)
    if stage is not None and stage.waits:
        figures.n_waits = len(selections) - len(kept)
    return figures


def _idle_figures(selections: list[SelectionFigures], n_symbols: int) -> RunFigures:
    """Every symbol is a false selection. The run has no accuracy and no speed."""
    typed = [one for one in selections if one.symbol is not None]
    figures = summarise([], n_symbols)
    figures.selections, figures.n_selections = typed, len(typed)
    figures.spelled_text = join_symbols(one.symbol for one in typed)
    if selections:
        figures.idle_s = idle_s = max(1, round(sum(one.total_s for one in selections)))
        figures.false_selections = len(typed)
        figures.false_selections_per_minute = 60 * len(typed) / idle_s
    return figures


def oddball_figures(responses: Responses | None, auc: float | None) -> RunFigures:
    """The figures of a run in which nothing is spelled."""
    own = responses.model_dump(include=set(MEASURES)) if responses else {}
    return summarise([], 0, auc).model_copy(update=own)


def selection_figures(
    decision: Decision,
    target: str | None,
    onsets_s: dict[tuple[int, int], list[float]],
    spans_s: dict[int, float],
    *,
    timing: Timing,
    n_steps: int,
) -> SelectionFigures:
    """onsets_s: by selection and step. spans_s: how long each selection took, where known."""
    flashing_s = _flashing_s(decision, onsets_s, timing)
    right = sum(target in step.symbols for step in decision.steps)
    return SelectionFigures(
        selection=decision.selection,
        target=target,
        symbol=decision.symbol,
        correct=None if target is None else decision.symbol == target,
        flashes_used=decision.flashes_used,
        cycles_used=sum(step.cycles_used for step in decision.steps),
        n_steps=max(n_steps, len(decision.steps)),
        steps_right=None if target is None else right,
        confidence=decision.confidence,
        flashing_s=flashing_s,
        total_s=spans_s.get(decision.selection) or flashing_s + timing.pause_s(n_steps),
    )


def _figures(
    run: Run,
    decoded: Decoded,
    planned: PlannedRun | None,
    spans_s: dict[int, float],
    live: Sequence[Decision] = (),
) -> RunFigures:
    if is_plain_oddball(run):  # Its reserved symbols would always be "spelled" rightly.
        return oddball_figures(responses_of(run.flashes, run.conduct), _auc(run, decoded))
    timing = planned.timing if planned else Timing.model_validate(measured_timing([run]))
    n_steps = planned.paradigm.n_steps if planned else 1
    onsets_s: dict[tuple[int, int], list[float]] = {}
    for flash in sorted(run.flashes, key=lambda flash: flash.onset_s):
        onsets_s.setdefault((flash.selection, flash.step), []).append(flash.onset_s)
    selections = [
        selection_figures(
            made, run.targets.get(made.selection), onsets_s, spans_s, timing=timing, n_steps=n_steps
        )
        for made in decoded.decisions
    ]
    shown = {symbol for flash in run.flashes for symbol in flash.lit}
    n_symbols = len(planned.paradigm.symbols) if planned else len(shown)
    waits = waits_among(planned.stage, live or decoded.decisions, run.targets) if planned else set()
    figures = stage_figures(planned.stage if planned else None, selections, waits, n_symbols)
    figures.auc, figures.chosen_by = _auc(run, decoded), choosing_of(run)
    if planned and (draft := planned.blank_draft):
        figures.typed_text = draft.after_all(one.symbol for one in selections).written()
    return figures


def _flashing_s(
    decision: Decision, onsets_s: dict[tuple[int, int], list[float]], timing: Timing
) -> float:
    """The seconds of flashing that a decision used, with a whole interval for each last flash."""
    total_s = 0.0
    for step in decision.steps:
        onsets = onsets_s.get((decision.selection, step.step), [])
        if not 0 < step.flashes_used <= len(onsets):
            raise InputError(f"selection {decision.selection} used flashes that were never shown")
        shown_s = onsets[-1] - onsets[0]
        interval_s = shown_s / (len(onsets) - 1) if shown_s else timing.flash_interval_s
        total_s += onsets[step.flashes_used - 1] - onsets[0] + interval_s
    return total_s or decision.flashes_used * timing.flash_interval_s


def _auc(run: Run, decoded: Decoded) -> float | None:
    if decoded.flash_scores is None:
        return None
    usable = np.array([problem is None for problem in decoded.problems], dtype=bool)
    return flash_auc(decoded.flash_scores, np.where(usable, flash_labels(run), UNKNOWN))

"""Target and non-target averages, with r² for each channel (Kaplan's Figure 2)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, Field

from p300.analysis.material import Material, SessionRun
from p300.arrays import Floats, Ints
from p300.errors import InputError
from p300.models.dataset import UNKNOWN, flash_labels
from p300.recordings.choosing import UNLIKE_EPOCHS
from p300.recordings.run import Run
from p300.signal.erp_epochs import KEPT, REASONS, ErpCutter, erp_times_ms
from p300.signal.erp_settings import ErpSettings
from p300.signal.montage import is_eye_channel

_FAULTS = {"gap": "missing", "flat": "flat or railed", "artefact": "over the rejection limit"}


class StagedRun(NamedTuple):
    run: Run
    stage: str
    kind: str

    @classmethod
    def of(cls, source: SessionRun) -> Self:
        return cls(source.run, source.planned.stage.name, source.planned.stage.kind)


class Counts(BaseModel):
    targets: int
    non_targets: int


class ChannelAverages(BaseModel):
    channel: str
    target_uv: list[float]
    non_target_uv: list[float]
    r_squared: list[float] = Field(description="The share of variance that the label explains.")
    novel_uv: list[float] | None = Field(None, description="Of an oddball's novel distractors.")
    n_epochs: Counts | None = Field(None, description="Fewer if it was left out of some run.")


class Averages(BaseModel):
    """The averages of the named stages together. With no channels, the notes say why.

    n_left_out: the flashes that were rejected, or have no known target.
    n_novels: the novel distractors that were averaged, apart from the non-targets.
    rejected: by the names in `REASONS`.
    """

    times_ms: list[float] = []
    n_targets: int = 0
    n_non_targets: int = 0
    n_novels: int = 0
    n_left_out: int = 0
    channels: list[ChannelAverages] = []
    stages: list[str] = []
    stage_kinds: list[str] = []
    processing: str = ""
    settings: ErpSettings | None = None
    rejected: dict[str, Counts] = {}
    notes: list[str] = []

    @property
    def title(self) -> str:
        if len(self.stages) == 1:
            return f"Stage: {self.stages[0]}"
        return f"Stages pooled: {'; '.join(self.stages) or 'all'}"

    @property
    def tally(self) -> str:
        reasons = [
            f"{REASONS[reason]}: {count.targets} target and {count.non_targets} non-target"
            for reason, count in self.rejected.items()
            if count.targets or count.non_targets
        ]
        counted = sum(count.targets + count.non_targets for count in self.rejected.values())
        if self.rejected and self.n_left_out > counted:
            kind = "rejected novels" if self.n_novels else "no known target"
            reasons.append(f"{kind}: {self.n_left_out - counted}")
        novels = f", and {self.n_novels} of novels" * bool(self.n_novels)
        why = f" ({'; '.join(reasons)})" if reasons else ""
        return (
            f"{self.n_targets} target and {self.n_non_targets} non-target epochs{novels}; "
            f"{self.n_left_out} left out{why}."
        )


class SessionAverages(Averages):
    """All stages pooled. Where there are several, each also has averages of its own.

    by_kind: for each kind of stage that has several, unless that is all of them.
    """

    by_stage: list[Averages] = []
    by_kind: list[Averages] = []

    @property
    def each_stage(self) -> Sequence[Averages]:
        return self.by_stage or [self] * len(self.stages)

    def of_kind(self, kind: str) -> Averages:
        pools = (*self.by_kind, self, *self.by_stage)
        return next(one for one in pools if one.stage_kinds == [kind])


class Sums:
    """What averages need of labelled epochs. Those of a long session would not fit in memory."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.counts = np.zeros(2, dtype=np.int64)
        self._totals = np.zeros((2, *shape))
        self._squares = np.zeros(shape)

    def add(self, epochs: Floats, labels: Ints) -> None:
        for label in (0, 1):
            self.counts[label] += int((labels == label).sum())
            self._totals[label] += epochs[labels == label].sum(axis=0)
        self._squares += (epochs**2).sum(axis=0)

    def include(self, other: "Sums") -> None:
        self.counts += other.counts
        self._totals += other._totals
        self._squares += other._squares

    def mean(self, label: int) -> Floats:
        return np.asarray(self._totals[label] / self.counts[label])

    def r_squared(self) -> Floats:
        """The share of the variance that the label explains."""
        count = self.counts.sum()
        share = self.counts[1] / count
        variance = self._squares / count - (self._totals.sum(axis=0) / count) ** 2
        explained = (self.mean(1) - self.mean(0)) ** 2 * share * (1 - share)
        return np.asarray(explained / np.where(variance > 0, variance, 1))


@dataclass
class _RunSums:
    """verdicts: the count of each verdict, for non-targets and then targets."""

    stage: str
    kind: str
    n_flashes: int
    verdicts: Ints = field(default_factory=lambda: np.zeros((2, KEPT + 1), dtype=np.int64))
    channels: dict[str, Sums] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    n_novels: int = 0
    novels: dict[str, Sums] = field(default_factory=dict)


def averages(material: Material) -> SessionAverages:
    return averages_of(map(StagedRun.of, material.sources), material.planned.erp)


def averages_of(runs: Iterable[StagedRun], settings: ErpSettings) -> SessionAverages:
    """Over every flash with a known target, on all EEG channels. One run is read at a time."""
    seen: dict[str, _RunSums] = {}
    for staged in runs:
        if staged.run.fingerprint not in seen:
            seen[staged.run.fingerprint] = _sum_up(staged, settings)
    parts = list(seen.values())
    stages: dict[str, list[_RunSums]] = {}
    kinds: dict[str, list[_RunSums]] = {}
    for part in parts:
        stages.setdefault(part.stage, []).append(part)
        kinds.setdefault(part.kind, []).append(part)
    of_several = (own for own in kinds.values() if len({part.stage for part in own}) > 1)
    return SessionAverages(
        **dict(_pooled(parts, settings)),
        by_stage=[_pooled(own, settings) for own in stages.values() if len(stages) > 1],
        by_kind=[_pooled(own, settings) for own in of_several if len(kinds) > 1],
    )


def format_1_processing(method: Mapping[str, Any]) -> str:
    """How the averages of analyses in format 1 were made, given their method's settings."""
    bands = (f"{low:g} to {high:g} Hz" for low, high in method.get("bands_hz") or [(0.5, 20)])
    limit_uv = method.get("reject_uv")
    eyes = f" or with an eye channel over {limit_uv:g} µV" if limit_uv else ""
    return (
        f"Out of date: causal Butterworth band-pass of {' and '.join(bands)}, which shifts and "
        f"distorts the peaks; no baseline; epochs rejected above 10 times the median peak{eyes}."
    )


def _sum_up(staged: StagedRun, settings: ErpSettings) -> _RunSums:
    run, recording = staged.run, staged.run.recording
    part = _RunSums(staged.stage, staged.kind, len(run.flashes))
    labels = flash_labels(run)
    is_novel = np.array([flash.role == "novel" for flash in run.flashes], dtype=bool)
    if not (known := (labels != UNKNOWN) | is_novel).any():
        return part
    is_novel = is_novel[known]
    labels, onsets_s = labels[known], np.array([flash.onset_s for flash in run.flashes])[known]
    rows = [row for row, name in enumerate(recording.channels) if not is_eye_channel(name)]
    try:
        if not rows:
            raise InputError("it has no EEG channel")
        cutter = ErpCutter(recording, onsets_s.tolist(), settings)
    except InputError as error:
        part.notes.append(f"{run.name} is left out: {error}.")
        return part
    if not settings.low_passes_at(recording.rate_hz):
        part.notes.append(
            f"No low-pass was applied: {recording.rate_hz:g} Hz is too slow for one at "
            f"{settings.band_hz[1]:g} Hz."
        )
    if run.followed_response:
        part.notes.append(UNLIKE_EPOCHS)
    screening = cutter.screen(rows)
    kept = screening.verdicts == KEPT
    np.add.at(part.verdicts, (labels[~is_novel], screening.verdicts[~is_novel]), 1)
    part.n_novels = int((kept & is_novel).sum())
    for row in rows:
        name = recording.channels[row]
        sums = part.channels[name] = Sums(erp_times_ms(settings).shape)
        novels = part.novels[name.casefold()] = Sums(erp_times_ms(settings).shape)
        if row not in screening.bad:
            for places, epochs in cutter.epochs(row, kept & ~is_novel):
                sums.add(epochs, labels[places])
            for _, epochs in cutter.epochs(row, kept & is_novel) if part.n_novels else ():
                novels.add(epochs, np.ones(len(epochs), dtype=np.int64))
    for fault, words in _FAULTS.items():
        if names := [recording.channels[row] for row, own in screening.bad.items() if own == fault]:
            part.notes.append(f"Left out of {run.name}, as too often {words}: {', '.join(names)}.")
    return part


def _pooled(parts: list[_RunSums], settings: ErpSettings) -> Averages:
    times_ms = erp_times_ms(settings)
    verdicts = np.zeros((2, KEPT + 1), dtype=np.int64)
    by_name: dict[str, tuple[str, Sums]] = {}
    for part in parts:
        verdicts += part.verdicts
        for name, own in part.channels.items():
            by_name.setdefault(name.casefold(), (name, Sums(times_ms.shape)))[1].include(own)
    channels = [
        ChannelAverages(
            channel=name,
            target_uv=sums.mean(1).round(3).tolist(),
            non_target_uv=sums.mean(0).round(3).tolist(),
            r_squared=sums.r_squared().round(5).tolist(),
            novel_uv=_novel_mean(parts, name.casefold(), times_ms.shape),
            n_epochs=_counts(sums.counts),
        )
        for name, sums in by_name.values()
        if sums.counts.all()
    ]
    kept = _counts(verdicts[:, KEPT])
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    if not channels and (verdicts.any() or not notes):
        lack = (
            "usable epochs of both targets and non-targets" if verdicts.any() else "known targets"
        )
        notes.append(f"There is no average: it needs {lack}.")
    return Averages(
        times_ms=times_ms.tolist() if channels else [],
        n_targets=kept.targets,
        n_non_targets=kept.non_targets,
        n_novels=sum(part.n_novels for part in parts),
        n_left_out=sum(one.n_flashes - one.n_novels for one in parts)
        - kept.targets
        - kept.non_targets,
        channels=channels,
        stages=list(dict.fromkeys(part.stage for part in parts)),
        stage_kinds=list(dict.fromkeys(part.kind for part in parts)),
        processing=settings.statement,
        settings=settings,
        rejected={reason: _counts(verdicts[:, place]) for place, reason in enumerate(REASONS)},
        notes=notes + _loss_notes(verdicts.sum(axis=0)),
    )


def _novel_mean(parts: list[_RunSums], channel: str, shape: tuple[int, ...]) -> list[float] | None:
    sums = Sums(shape)
    for part in parts:
        if channel in part.novels:
            sums.include(part.novels[channel])
    return sums.mean(1).round(3).tolist() if sums.counts[1] else None


def _counts(by_label: Ints) -> Counts:
    return Counts(targets=int(by_label[1]), non_targets=int(by_label[0]))


def _loss_notes(verdicts: Ints) -> list[str]:
    """A warning if most epochs were rejected."""
    if (n_rejected := verdicts[:KEPT].sum()) <= verdicts[KEPT]:
        return []
    reason = list(REASONS)[verdicts[:KEPT].argmax()]
    advice = " If the signal is sound, raise the rejection limit." * (reason == "artefact")
    return [
        f"{n_rejected} of {verdicts.sum()} epochs were rejected. "
        f"Commonest reason: {REASONS[reason]}.{advice}"
    ]

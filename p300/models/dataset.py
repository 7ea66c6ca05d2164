"""Runs as labelled epochs, ready to train on or to judge by."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.errors import InputError, about
from p300.methods import Method
from p300.paradigms.cues import FlashCue, cues_of
from p300.recordings.plain import NON_TARGET, TARGET, is_plain_oddball
from p300.recordings.run import Run
from p300.scratch import Rows, ScratchRows, row_by_row, subset
from p300.signal.epochs import Epochs, epoch_blocks, join_epochs
from p300.signal.findings import layout_warnings, order_warnings, signal_warnings
from p300.signal.montage import Montage, eye_channels, is_eye_channel, rows_of, same_rate
from p300.signal.preprocessing import Preprocessing
from p300.signal.quality import Survey
from p300.stopping.evidence import Evidence, LabelledStep, lit_matrix

UNKNOWN = -1


@dataclass(frozen=True, eq=False)
class Dataset:
    """The flashes of some runs, in the order shown. Each array has one entry for each flash.

    run_indices, rows: the flash is `runs[run_index].flashes[row]`.
    labels: 1 for a target, 0 for a non-target, or `UNKNOWN`.
    groups: its selection, numbered from 0 across the runs.
    """

    runs: tuple[Run, ...]
    epochs: Epochs
    cues: list[FlashCue]
    run_indices: Ints
    rows: Ints
    onsets_s: Floats
    labels: Ints
    groups: Ints

    @cached_property
    def known(self) -> Bools:
        """The flashes that can train or judge a model."""
        return self.epochs.usable & (self.labels != UNKNOWN)

    @cached_property
    def labelled_groups(self) -> Ints:
        """The selections that have both a target and a non-target flash to learn from."""
        targets, others = (self.groups[self.known & (self.labels == label)] for label in (1, 0))
        return np.intersect1d(targets, others)

    def evidence(self, method: Method, chosen: Bools) -> Floats:
        """What a fitted method makes of the chosen flashes, uncalibrated."""
        return row_by_row(method.evidence, subset(self.epochs.features_uv, chosen))

    def steps_to_tune_on(
        self, method: Method, values: Floats, without_run: int | None = None
    ) -> list[LabelledStep]:
        """The labelled steps of the runs in cycles, since tuning decides again after each cycle."""
        without = {index for index, run in enumerate(self.runs) if not run.has_cycles}
        return list(self.labelled_steps(method, values, without_runs=without | {without_run}))

    def labelled_steps(
        self, method: Method, values: Rows, *, without_runs: Container[int | None] = ()
    ) -> Iterator[LabelledStep]:
        """Each step whose target is known, with `values` as the evidence of its flashes."""
        steps: dict[tuple[int, int], list[int]] = {}
        for index, (group, cue) in enumerate(zip(self.groups.tolist(), self.cues, strict=True)):
            if self.labels[index] != UNKNOWN and self.run_indices[index] not in without_runs:
                steps.setdefault((group, cue.step), []).append(index)
        usable = self.epochs.usable
        for indices in steps.values():
            cues = [self.cues[index] for index in indices]
            choices = cues[0].choices
            target = self.runs[self.run_indices[indices[0]]].targets[cues[0].selection]
            evidence = Evidence(
                method,
                values[indices],
                usable[indices],
                lit_matrix([cue.lit for cue in cues], choices),
                np.array([cue.cycle for cue in cues]),
                self.onsets_s[indices],
                cues[0].n_steps,
            )
            place = next(place for place, choice in enumerate(choices) if target in choice)
            yield LabelledStep(evidence, choices, place)

    def warnings(self) -> list[str]:
        warnings = problem_warnings(self.epochs.problems)
        if unknown := int((self.labels == UNKNOWN).sum()):
            warnings.append(
                f"{unknown} of {len(self.labels)} flashes have no known target and were left out"
            )
        return warnings


def flash_labels(run: Run) -> Ints:
    """A label for each row. It is `UNKNOWN` throughout a step that never lit the target.

    An oddball's novel distractors are `UNKNOWN` too, since they are neither class.
    """
    if is_plain_oddball(run):
        kinds = {TARGET: 1, NON_TARGET: 0, "target": 1, "standard": 0}
        names = (flash.role or flash.lit[0] for flash in run.flashes)
        return np.array([kinds.get(name, UNKNOWN) for name in names], dtype=np.int64)
    hits = [run.targets[flash.selection] in flash.lit for flash in run.flashes]
    steps = [(flash.selection, flash.step) for flash in run.flashes]
    shown = {step for step, hit in zip(steps, hits, strict=True) if hit}
    labels = [int(hit) if step in shown else UNKNOWN for step, hit in zip(steps, hits, strict=True)]
    return np.array(labels, dtype=np.int64)


def problem_warnings(problems: Sequence[str | None]) -> list[str]:
    counts = Counter(problem for problem in problems if problem is not None)
    return [
        f"{count} of {len(problems)} epochs count as neutral: {problem}"
        for problem, count in counts.items()
    ]


def build_dataset(
    runs: Iterable[Run], settings: Preprocessing, montage: Montage, *, features: bool = True
) -> Dataset:
    """features: False if it is enough to know which epochs are usable."""
    runs = tuple(runs)
    parts: list[Iterator[Epochs]] = []
    cues: list[FlashCue] = []
    table: list[tuple[int, int, int, int]] = []
    onsets: list[Floats] = []
    groups: dict[tuple[int, int], int] = {}
    for index, run in enumerate(runs):
        order, run_cues = cues_of(run.flashes)
        onsets.append(np.array([run.flashes[row].onset_s for row in order]))
        with about(run.name):
            parts.append(epoch_blocks(run.recording, onsets[-1], settings, montage))
        labels = flash_labels(run)
        cues += run_cues
        table += [
            (index, row, labels[row], groups.setdefault((index, cue.selection), len(groups)))
            for row, cue in zip(order, run_cues, strict=True)
        ]
    run_indices, rows, labels, group_numbers = np.array(table, dtype=np.int64).reshape(-1, 4).T
    if features:
        epochs = join_epochs(chain(*parts), (len(cues), len(montage.used), settings.n_bins))
    else:
        epochs = join_epochs(map(Epochs.without_features, chain(*parts)), (len(cues), 0, 0))
    if isinstance(epochs.features_uv, ScratchRows):
        for run in runs:
            run.recording.release_samples()  # A fit needs the room.
    return Dataset(
        runs, epochs, cues, run_indices, rows, np.concatenate(onsets), labels, group_numbers
    )


def choose_montage(runs: Sequence[Run], settings: Preprocessing) -> tuple[Montage, list[str]]:
    """The channels that carry a signal in every run, and warnings of what is wrong with any."""
    first = runs[0].recording
    dead: dict[str, str] = {}
    surveys = [Survey.of_run(run) for run in runs]
    for run, survey in zip(runs, surveys, strict=True):
        with about(run.name):
            if not same_rate(run.recording.rate_hz, first.rate_hz):
                raise InputError(
                    f"its rate is {run.recording.rate_hz:g} Hz, but {runs[0].name} has "
                    f"{first.rate_hz:g} Hz"
                )
            dead |= {name.casefold(): state for name, state in survey.dead.items()}
            montage = montage_for(first.channels, first.rate_hz, settings, dead)
            montage.check(run.recording.channels, run.recording.rate_hz)
    warnings = [
        f"channel {name} is {dead[name.casefold()]} and was left out"
        for name in first.channels
        if name.casefold() in dead
    ]
    for run, survey in zip(runs, surveys, strict=True):
        found = order_warnings(survey.channels, montage.used)
        found += signal_warnings(survey, montage.used)
        if survey is not surveys[0]:
            found += layout_warnings(survey, surveys[0], montage.used)
        warnings += [f"{run.name}: {warning}" for warning in found]
    return montage, warnings


def montage_for(
    channels: Sequence[str], rate_hz: float, settings: Preprocessing, dead: dict[str, str]
) -> Montage:
    """dead: the state of each channel to leave out, by its name in lower case."""
    settings.check_rate(rate_hz)
    alive = [name for name in channels if name.casefold() not in dead]
    if settings.channels is None:
        used = [name for name in alive if not is_eye_channel(name)]
    else:
        with about("the method can't use this montage"):
            used = [channels[row] for row in rows_of(settings.channels, channels)]
        if lost := [name for name in used if name not in alive]:
            raise InputError(f"the method needs {lost[0]}, which is {dead[lost[0].casefold()]}")
    if not used:
        states = " or ".join(sorted(set(dead.values())))
        raise InputError(f"every EEG channel is {states}" if dead else "it has no EEG channel")
    eyes = eye_channels(alive) if settings.reject_uv is not None else ()
    return Montage(used=tuple(used), eyes=eyes, rate_hz=rate_hz)

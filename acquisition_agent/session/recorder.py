"""Turns the samples and scenes of one run into its file and its live decisions."""

import time
from collections import deque
from collections.abc import Callable, Iterable

import numpy as np

from acquisition_agent.link.learning import ModelKeeper
from acquisition_agent.session.progress import Entry, Progress
from acquisition_agent.spool import RunWriter
from acquisition_agent.triggers.codes import Sent
from acquisition_agent.triggers.placing import Placed, Placer
from p300.decoding.referee import Standing
from p300.decoding.speller import Speller
from p300.models.model import Model
from p300.protocols.plan import PlannedRun
from p300.recordings.records import (
    Abandoned,
    AuxSamples,
    Decision,
    DisplayTiming,
    Doubt,
    End,
    FlashShown,
    Header,
    Marker,
    ModelUse,
    Outcome,
    Rested,
    Samples,
    Score,
    SoundFaults,
    Span,
    StepDecision,
    TaskEntry,
)
from p300.signal.epochs import onset_samples
from p300.signal.trigger_timing import measured_doubts, trigger_timing
from p300.task.scenes import NO_SELECTION, FlashCue, Scene

PROGRESS_EVERY_S = 0.25


class Recorder:
    """One thread at a time feeds it. `outcome` alone may be called from another.

    models: None for a run that is not decided live.
    standing: the evidence so far, where the flashes follow it. `on_standing` is given each new one.
    on_progress: is given news a few times a second and at the end, and must return at once.
    """

    def __init__(
        self,
        writer: RunWriter,
        header: Header,
        planned: PlannedRun,
        models: ModelKeeper | None,
        on_decision: Callable[[Decision], None] = lambda decision: None,
        codes_sent: Callable[[Header], Sent] = lambda header: Sent(),
        on_progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self._writer = writer
        self._header = header
        self._planned = planned
        self._models = models
        self._on_decision = on_decision
        self._codes_sent = codes_sent
        self._on_progress = on_progress
        self._untold: list[Entry] = []
        self._told_s = 0.0
        self._scene: Scene | None = None
        self._onset_s = 0.0
        self._n_lost = 0
        self._placer = Placer(header)
        self._triggered: list[FlashShown] = []  # Kept only where they have edges or codes.
        self._speller: Speller | None = None
        self._outcomes: dict[tuple[int, int], StepDecision] = {}
        self._selection = NO_SELECTION
        self._selection_started_s = 0.0
        self._decision_points: deque[int] = deque()
        self._late_frames = 0
        self.n_samples = 0
        self._decisions: list[Decision] = []
        self._abandoned: set[int] = set()
        self.measured_rate_hz: float | None = None
        self.doubts: list[Doubt] = []
        self.display: DisplayTiming | None = None
        self.sound: SoundFaults | None = None
        self.standing: Standing | None = None
        self.on_standing: Callable[[Standing], None] = lambda standing: None

    @property
    def spelled(self) -> list[str | None]:
        return [made.symbol for made in self._decisions if made.selection not in self._abandoned]

    def outcome(self, selection: int, step: int) -> StepDecision | None:
        return self._outcomes.get((selection, step))

    def decision_point(self, n_samples: int) -> int | None:
        """The last count of samples, up to `n_samples`, at which a new decision could come."""
        return max((point for point in self._decision_points if point <= n_samples), default=None)

    def add_aux(self, block: AuxSamples) -> None:
        """Give these before the EEG of the same samples."""
        self._writer.write(block)
        self._placer.add_samples(block)
        self._take_scenes()

    def add_samples(self, block: Samples) -> None:
        self._writer.write(block)  # Before decoding, so that a decoder's failure loses nothing.
        n_lost = block.first_sample - self.n_samples
        self.n_samples = block.first_sample + block.samples_uv.shape[1]
        self._n_lost += n_lost
        if self._speller is not None:
            self._decode(self._speller, block, n_lost)
        if time.monotonic() - self._told_s >= PROGRESS_EVERY_S:
            self._tell_progress()

    def begin(self) -> None:
        """Take the first model. Its filters must see the run from the first sample."""
        if self._models is not None:
            first = self._models.for_run()
            self._speller = Speller(
                first.model,
                channels=self._header.channels,
                rate_hz=self._header.rate_hz,
                stopping=self._planned.stopping,
                on_standing=self._stand if self._planned.follows_response else None,
                bridged_s=self._header.bridged_s,
                learns=self._planned.teaches,
            )
            self._writer.write(ModelUse(selection=1, first_sample=0, model_file=first.data))

    def add_scene(
        self,
        scene: Scene,
        onset_s: float,
        clock_s: float | None = None,
        *,
        late: bool = False,
        marked: bool = False,
    ) -> None:
        self._late_frames += late
        flash = None
        if scene.flash is not None:
            flash = FlashShown(
                onset_s=onset_s,
                duration_s=scene.duration_s,
                selection=scene.flash.selection,
                step=scene.flash.step,
                cycle=scene.flash.cycle,
                lit=scene.flash.lit,
                target=scene.target,
                picture=scene.picture,
                role=scene.flash.role,
                chosen_by=scene.flash.chosen_by,
                n_scored=scene.flash.n_scored,
                clock_s=clock_s,
                late=late,
                marked=marked,
                sounds=tuple(file.name for file in scene.sounds if file),
            )
        self._placer.add_scene(Placed(scene, onset_s, flash))
        self._take_scenes()

    def add_to_task(self, entry: TaskEntry) -> None:
        self._log(entry)

    def add_marker(self, marker: Marker) -> None:
        self._writer.write(marker)

    def end_selection(self, ended_s: float) -> None:
        """The script is over."""
        self._placer.add_scene(Placed(Scene("wait", 0.0, NO_SELECTION, ()), ended_s, None))
        self._take_scenes()

    def idle(self) -> None:
        """Call while nothing arrives, so that what came last still reaches the disk."""
        self._writer.sync_if_due()

    def close(self, outcome: Outcome, reason: str = "") -> None:
        """Close the file, whatever else fails. A selection still open is marked abandoned."""
        end = End(
            outcome=outcome,
            reason=reason,
            measured_rate_hz=self.measured_rate_hz,
            late_frames=self._late_frames,
            display=self.display,
            sound=self.sound,
            doubts=tuple(self.doubts),
        )
        try:
            self._take_scenes(everything=True)
            end = self._with_triggers(end)
            if self._planned.stage.spells:
                self._abandon()
            else:  # What an oddball or a rest recorded before it broke off is sound.
                self._write_span(max(self._onset_s, self._selection_started_s))
            learned = self._finish_decoding(outcome)
        finally:
            self._writer.close(end)
            self._tell_progress()
        if self._models is not None and learned is not None:
            self._models.keep(learned)

    def _decode(self, speller: Speller, block: Samples, n_lost: int) -> None:
        if n_lost:
            speller.push(np.full((len(self._header.channels), n_lost), np.nan, np.float32))
        speller.push(block.samples_uv)
        self._keep(speller.poll())
        while self._decision_points and self._decision_points[0] <= self.n_samples:
            self._decision_points.popleft()

    def _stand(self, standing: Standing) -> None:
        self.standing = standing
        self.on_standing(standing)

    def _log(self, entry: Entry | Score | StepDecision) -> None:
        self._writer.write(entry)
        if self._on_progress is not None and isinstance(entry, Entry):
            self._untold.append(entry)

    def _tell_progress(self) -> None:
        if self._on_progress is None:
            return
        progress = Progress(
            entries=tuple(self._untold),
            scene=self._scene,
            onset_s=self._onset_s,
            started_s=self._selection_started_s,
            n_samples=self.n_samples,
            n_lost=self._n_lost,
            late_frames=self._late_frames,
            standing=self._speller.standing() if self._speller else None,
        )
        self._untold, self._told_s = [], time.monotonic()
        self._on_progress(progress)

    def _take_scenes(self, *, everything: bool = False) -> None:
        for placed in self._placer.release(everything=everything):
            self._take_scene(placed.scene, placed.onset_s, placed.flash)

    def _take_scene(self, scene: Scene, onset_s: float, flash: FlashShown | None) -> None:
        self._scene, self._onset_s = scene, onset_s
        if scene.abandons:
            self._abandon()
        if scene.selection != self._selection and scene.selection not in self._abandoned:
            if scene.selection != NO_SELECTION:
                self._change_model(scene.selection)
            self._write_span(onset_s)
            self._selection, self._selection_started_s = scene.selection, onset_s
        if flash is None or scene.flash is None:
            return
        self._log(flash)
        if flash.edges or flash.code:
            self._triggered.append(flash)
        if self._speller is not None:
            self._speller.add_flash(scene.flash, onset_s)
            if self._may_decide(scene.flash):
                rate_hz = self._header.rate_hz
                epoch = self._speller.model.method.preprocessing.bin_edges(rate_hz)[-1]
                self._decision_points.append(int(onset_samples([onset_s], rate_hz)[0] + epoch))

    def _write_span(self, ended_s: float) -> None:
        if self._selection != NO_SELECTION:
            started_s = self._selection_started_s
            self._log(Span(selection=self._selection, started_s=started_s, ended_s=ended_s))
            if eyes := self._planned.stage.eyes:
                self._log(Rested(started_s=started_s, ended_s=ended_s, eyes=eyes))
        self._selection = NO_SELECTION

    def _with_triggers(self, end: End) -> End:
        """Add how the trigger box fared, and the error that the recorded channels measured."""
        if (timing := trigger_timing(self._header, self._triggered)) is None:
            return end
        doubts = (*end.doubts, *measured_doubts(timing, self._header.rate_hz))
        end = end.model_copy(update={"doubts": doubts})
        sent = self._codes_sent(self._header)
        n_unsent = max(0, len(self._triggered) - sent.count) if self._header.sends_codes else 0
        # The last code of a run that was broken off may still be on its way.
        if sent.failure or n_unsent > (end.outcome != "complete"):
            failure = sent.failure or "its port does not answer"
            return end.model_copy(update={"codes_unsent": n_unsent, "box_failure": failure})
        return end

    def _finish_decoding(self, outcome: Outcome) -> Model | None:
        """Score what is left, and return the model with what it has learned."""
        if self._speller is None:
            return None
        if outcome == "complete":
            self._keep(self._speller.finish())
            return self._speller.model
        # The signal broke off inside these epochs, so they decide nothing and teach nothing.
        learned = self._speller.model
        self._keep(event for event in self._speller.finish() if isinstance(event, Score))
        return learned

    def _abandon(self) -> None:
        if self._selection != NO_SELECTION:
            self._abandoned.add(self._selection)
            self._log(Abandoned(selection=self._selection))
        self._selection = NO_SELECTION

    def _may_decide(self, flash: FlashCue) -> bool:
        stopping = self._planned.stopping
        if self._planned.follows_response:  # Whatever the rule, each score bears on a flash.
            return True
        return stopping.is_asked(ends_cycle=flash.ends_cycle, ends_step=flash.ends_step)

    def _change_model(self, selection: int) -> None:
        if self._models is None or self._speller is None or not self._speller.idle:
            return
        if newest := self._models.replacement(self._speller.model):
            self._speller.use_model(newest.model)
            self._writer.write(ModelUse(selection, self._speller.n_samples, newest.data))

    def _keep(self, results: Iterable[Score | StepDecision | Decision]) -> None:
        for result in results:
            self._log(result)
            if isinstance(result, StepDecision):
                self._outcomes[result.selection, result.step] = result
            elif isinstance(result, Decision):
                self._decisions.append(result)
                self._on_decision(result)

"""The decoder in the loop of a simulation, for runs whose flashes follow the response."""

from p300.arrays import Floats
from p300.decoding.speller import Speller
from p300.models.model import Model
from p300.models.training import train, untrained_model
from p300.protocols.plan import PlannedRun
from p300.protocols.schema import Protocol
from p300.recordings.records import StepDecision
from p300.recordings.run import Run
from p300.task.choosing import PromptGuide


class Online:
    """Decodes one run as its samples are made."""

    def __init__(self, speller: Speller) -> None:
        self.speller = speller
        self.guide = PromptGuide(speller.standing)
        self._outcomes: dict[tuple[int, int], StepDecision] = {}

    def push(self, samples_uv: Floats) -> None:
        self.speller.push(samples_uv)
        for event in self.speller.poll():
            if isinstance(event, StepDecision):
                self._outcomes[event.selection, event.step] = event

    def outcome(self, selection: int, step: int) -> StepDecision | None:
        return self._outcomes.get((selection, step))


class Models:
    """A session's models, trained on its own calibration when a run first needs one."""

    def __init__(self, protocol: Protocol) -> None:
        self._protocol = protocol
        self._calibration: dict[str, list[Run]] = {
            stage.paradigm: []
            for stage in protocol.stages
            if stage.decodes and not protocol.paradigm_of(stage).has_cycles
        }
        self._latest: dict[str, Speller] = {}

    def take(self, planned: PlannedRun, run: Run) -> None:
        """Keep a run that a model will be trained on."""
        if planned.trains and planned.needs_training and planned.paradigm_name in self._calibration:
            self._calibration[planned.paradigm_name].append(run)
            self._latest.pop(planned.paradigm_name, None)

    def online(self, planned: PlannedRun) -> Online:
        """A decoder for this run, which goes on from what the last one learned."""
        signal = self._protocol.signal
        self._latest[planned.paradigm_name] = speller = Speller(
            self._model(planned),
            channels=signal.channels,
            rate_hz=signal.rate_hz,
            stopping=planned.stopping,
            learns=planned.teaches,
        )
        return Online(speller)

    def _model(self, planned: PlannedRun) -> Model:
        name, signal = planned.paradigm_name, self._protocol.signal
        if name in self._latest:
            return self._latest[name].model
        runs = self._calibration[name]
        if planned.method.needs_calibration or sum(len(run.targets) for run in runs) > 1:
            return train(runs, planned.method, self._protocol.stoppings_for(name)).model
        return untrained_model(planned.method, signal.channels, signal.rate_hz)

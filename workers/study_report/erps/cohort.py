"""The subjects of one task, with their ERPs on common channels and times."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from p300.analysis.components import Window, sites_for
from p300.analysis.grand import Erp, common_channels, common_times, pooled, sharing_a_channel
from p300.arrays import Floats
from p300.recordings.choosing import UNLIKE_EPOCHS
from p300.signal.erp_epochs import erp_times_ms
from p300.signal.montage import is_eye_channel
from p300.signal.sites import reference_in, standard_name
from studyserver.reporting.factors.base import Key, in_order
from studyserver.reporting.factors.built_in import BUILT_IN
from studyserver.reporting.study_reports.options import ErpWindow
from workers.study_report.erps.sources import Sources, StageAverages
from workers.study_report.material import Material, Participant, Visit

Sample = dict[Participant, Erp]


@dataclass(frozen=True)
class Component:
    """A window that can be measured, with the rows of the channels that it is measured at."""

    name: str
    window: Window
    rows: list[int]
    channels: list[str]

    @property
    def span(self) -> str:
        return f"{self.window.start_ms:g} to {self.window.end_ms:g} ms"

    def wave(self, waves_uv: Floats) -> Floats:
        """The mean of its channels."""
        return np.asarray(waves_uv[self.rows].mean(axis=0))


@dataclass(eq=False)
class Cohort:
    """cells: each subject's ERP in each condition. Only these are kept of a subject.

    setups: for each respect in which recordings may differ, the subjects who had each value.
    left_out: by subject's code, why they are in no average.
    """

    material: Material
    task: str
    cells: dict[Participant, dict[Key, Erp]] = field(default_factory=dict)
    setups: dict[str, dict[str, set[str]]] = field(
        default_factory=lambda: defaultdict(lambda: defaultdict(set))
    )
    epochs: Counter[str] = field(default_factory=Counter)
    left_out: dict[str, str] = field(default_factory=dict)
    lacking: dict[str, list[str]] = field(default_factory=dict)
    channels: tuple[str, ...] = ()
    times_ms: Floats = field(default_factory=lambda: np.zeros(0))

    def add(self, subject: Participant, stages: Iterable[tuple[Visit, StageAverages]]) -> None:
        found = defaultdict(list)
        for visit, stage in stages:
            if erp := Erp.of(stage.averages):
                found[stage.runs[0].condition].append(erp)
                self._note(visit, stage, erp)
        if found:
            self.cells[subject] = {key: pooled(erps) for key, erps in found.items()}
        else:
            self.left_out[subject.code] = "no usable epochs of both targets and non-targets"

    def meet(self) -> None:
        """Cut all ERPs to what they have in common. If that is no channel, keep the majority."""
        while self.cells and not common_channels(self._erps()):
            owners = [subject for subject, own in self.cells.items() for _ in own]
            shares = sharing_a_channel(self._erps())
            for subject in [one for one, has in zip(owners, shares, strict=True) if not has]:
                self.cells.pop(subject, None)
                self.left_out[subject.code] = "no channel in common with the others"
        if not (erps := self._erps()):
            return
        self.channels, self.times_ms = common_channels(erps), common_times(erps)
        names = {name.casefold(): name for erp in erps for name in erp.channels}
        for key, name in names.items():
            if codes := [
                subject.code
                for subject, own in self.cells.items()
                if any(key not in erp.rows for erp in own.values())
            ]:
                self.lacking[name] = codes
        del erps
        for own in self.cells.values():
            own.update({key: erp.on(self.channels, self.times_ms) for key, erp in own.items()})

    @cached_property
    def everyone(self) -> Sample:
        """Each subject's ERP over all conditions."""
        return {subject: pooled(list(own.values())) for subject, own in self.cells.items()}

    @cached_property
    def by_condition(self) -> dict[Key, Sample]:
        """Empty unless there are two conditions or more."""
        return _split(
            (key, subject, erp) for subject, own in self.cells.items() for key, erp in own.items()
        )

    @cached_property
    def by_group(self) -> dict[Key, Sample]:
        """Empty unless there are two groups or more."""
        return _split((subject.group, subject, erp) for subject, erp in self.everyone.items())

    @cached_property
    def by_both(self) -> dict[Key, Sample]:
        """Empty unless there are both groups and conditions."""
        return _split(
            (subject.group + key, subject, erp)
            for key, sample in self.by_condition.items()
            for subject, erp in sample.items()
            if subject.group in self.by_group
        )

    @cached_property
    def components(self) -> list[Component]:
        return [one for one in map(self.component, self.material.windows) if one]

    def component(self, asked: ErpWindow) -> Component | None:
        """None if the window's times or channels are not among the common ones."""
        window = Window(asked.start_ms, asked.end_ms, asked.polarity)
        rows = sites_for(asked.polarity, asked.channels, self.channels)
        if not (rows and window.fits(self.times_ms)):
            return None
        return Component(asked.name, window, rows, [self.channels[row] for row in rows])

    def named(self, name: str) -> str:
        """The file name of one of its figures or tables."""
        return f"erps-{self.task}-{name}"

    def _erps(self) -> list[Erp]:
        return [erp for own in self.cells.values() for erp in own.values()]

    def _note(self, visit: Visit, stage: StageAverages, erp: Erp) -> None:
        session, averages = visit.session, stage.averages
        self.epochs.update(
            target=averages.n_targets,
            non_target=averages.n_non_targets,
            novel=averages.n_novels,
            left_out=averages.n_left_out,
        )
        named = " and ".join(sorted(set(filter(None, map(reference_in, session.channels)))))
        references = {run.stored.electrodes.get("reference") or named for run in stage.runs}
        times_ms = erp_times_ms(averages.settings) if averages.settings else erp.times_ms
        recorded = (standard_name(name) for name in session.channels if not is_eye_channel(name))
        facts = {
            "processing": [averages.processing],
            "span": [f"{times_ms[0]:g} to {times_ms[-1]:g} ms"],
            "rate": [f"{session.rate_hz:g} Hz"] if session.rate_hz else [],
            "reference": [self._spelled(one or "not recorded") for one in sorted(references)],
            "followed": averages.stages if UNLIKE_EPOCHS in averages.notes else [],
            "bad": [name for name in recorded if name.casefold() not in erp.rows],
        }
        for respect, values in facts.items():
            for value in values:
                self.setups[respect][value].add(visit.subject.code)

    def _spelled(self, reference: str) -> str:
        """A reference as it was first spelled."""
        known = {one.casefold(): one for one in self.setups["reference"]}
        return known.get(reference.casefold(), reference)


def cohorts_of(material: Material, sources: Sources) -> list[Cohort]:
    """One for spelling and one for oddballs, whose ERPs are never averaged together."""
    cohorts = {task: Cohort(material, task) for task in ("spelling", "oddball")}
    plain = material.results.filter(n_symbols=0).order_by()
    oddballs = set(plain.values_list("session", "paradigm").distinct())
    for subject, visits in material.each_subject():
        stages = defaultdict(list)
        for visit in visits:
            for stage in sources.of(visit):
                run = stage.runs[0].stored
                odd = run.stage_kind == "oddball" or (run.session_id, run.paradigm) in oddballs
                stages["oddball" if odd else "spelling"].append((visit, stage))
        for task, own in stages.items():
            cohorts[task].add(subject, own)
    for cohort in cohorts.values():
        cohort.meet()
    return [cohort for cohort in cohorts.values() if cohort.cells or cohort.left_out]


def is_stated(key: Key) -> bool:
    """Whether it has a level of each of the study's own factors."""
    return all(level is not None or name in BUILT_IN for name, level in key)


def _split(entries: Iterable[tuple[Key, Participant, Erp]]) -> dict[Key, Sample]:
    samples: dict[Key, Sample] = defaultdict(dict)
    for key, subject, erp in entries:
        if is_stated(key):
            samples[key][subject] = erp
    return {key: samples[key] for key in sorted(samples, key=in_order)} if len(samples) > 1 else {}

"""Each visit's averages by stage: those that are stored, or else made from the runs that count."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from p300.analysis.averages import Averages, StagedRun, averages_of
from p300.errors import InputError
from p300.signal.erp_settings import ErpSettings
from studyserver.planning.protocols.selectors import protocol_parsed
from studyserver.reporting.listings import study_averages
from workers.study_report.material import CountedRun, Material, Visit


class StageAverages(NamedTuple):
    """A stage has one level of each factor, so its runs share a condition."""

    runs: list[CountedRun]
    averages: Averages


class Sources:
    """unreadable: the runs whose file was needed, and is missing or damaged."""

    def __init__(self, material: Material) -> None:
        self._material = material
        self._stored = study_averages(material.study, material.options.reanalysis).exclude(stage="")
        self.unreadable: list[str] = []

    def of(self, visit: Visit) -> Iterator[StageAverages]:
        stages: dict[tuple[str, str], list[CountedRun]] = defaultdict(list)
        hashes = defaultdict(set)
        for run in visit.runs:
            stages[run.stored.paradigm, run.stored.stage].append(run)
            hashes[run.stored.paradigm].add(run.stored.sha256)
        rows = self._stored.filter(session=visit.session, out_of_date=False).values_list(
            "paradigm", "stage", "content", "analysis__run_hashes"
        )
        current = {
            (paradigm, stage): content
            for paradigm, stage, content, made_from in rows
            if made_from is None or set(made_from) == hashes[paradigm]
        }
        for key, runs in stages.items():
            if key in current:
                yield StageAverages(runs, Averages.model_validate_json(current[key]))
            else:
                yield StageAverages(runs, averages_of(self._read(runs), self._settings(visit)))

    def _settings(self, visit: Visit) -> ErpSettings:
        own = protocol_parsed(visit.session.protocol).erp or ErpSettings()
        reanalysis = self._material.reanalysis
        return own.changed(reanalysis.erp) if reanalysis else own

    def _read(self, runs: list[CountedRun]) -> Iterator[StagedRun]:
        for run in runs:
            try:
                yield StagedRun.of(self._material.read(run.stored))
            except InputError:
                self.unreadable.append(f"{run.stored.session}, run {run.stored.position}")

"""A study's files one after another, with a single run in memory at a time."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from uuid import UUID

from p300.errors import InputError
from p300.models.modelfile import describe_model
from p300.recordings.run import join_symbols
from studyserver.access.studies.models import Study
from studyserver.core.errors import ConflictError
from studyserver.core.storage import blob_open
from studyserver.pipeline.runs.files import run_read
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.runs.selectors import best_attempts
from studyserver.pipeline.trained_models.sources import study_model_for
from studyserver.planning.protocols.selectors import protocol_parsed
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import session_planned_run
from studyserver.planning.stimulus_files.selectors import StudyStore
from studyserver.transfer.exports import overview, records, selectors
from studyserver.transfer.exports.brainvision import multiplexed
from studyserver.transfer.exports.factors import FactorColumns
from studyserver.transfer.exports.groups import groups_files
from studyserver.transfer.exports.manifest import (
    AUX_SAMPLE,
    FOLDER,
    MANIFEST,
    ExportedAnswers,
    ExportedRun,
    Manifest,
    ModelInUse,
    StudyModel,
)
from studyserver.transfer.exports.participants import participant_row, participants_files
from studyserver.transfer.exports.phenotype import Phenotype, shared_answers
from studyserver.transfer.exports.runs import events_of, run_files
from studyserver.transfer.exports.stimuli import StimulusFolder
from studyserver.transfer.exports.writing import File, Row, labels_for, table_file


class Export:
    """A study's export. Read `files` once, and each file's contents before asking for the next.

    problems: afterwards, a sentence for each run or model that could not be exported.
    """

    def __init__(self, study: Study, *, codes: Sequence[str] = ()) -> None:
        self.study, self.codes = study, list(codes)
        self.problems: list[str] = []
        self._subjects = selectors.subjects_chosen(study, codes)
        sessions = selectors.sessions_exported(study, self._subjects)
        self._session_ids = list(sessions.values_list("pk", flat=True))
        if not self._session_ids:
            raise ConflictError(
                "nothing-to-export",
                "There is nothing to export yet: no checked run and no answers count in the study.",
            )
        everyone = study.subjects.order_by("pk").values_list("code", flat=True)
        self._labels = labels_for(everyone, otherwise="S")
        paradigms = StoredRun.objects.filter(session__subject__study=study).order_by("paradigm")
        names = paradigms.values_list("paradigm", flat=True).distinct()
        self._tasks = labels_for(names, otherwise="p300")
        self._fingerprints: dict[UUID, str] = {}
        self._hashes: dict[str, str] = {}
        self._visits: list[str] = []
        self._participants: dict[str, Row] = {}
        self._sessions: dict[str, list[Row]] = defaultdict(list)
        self._phenotype = Phenotype()
        self._stimuli = StimulusFolder(StudyStore(study), self.problems)
        self._factors = FactorColumns(study)

    @property
    def n_runs(self) -> int:
        return len(self._fingerprints)

    def files(self) -> Iterator[File]:
        """Yield every file. The manifest comes last, so an export that was cut short has none."""
        yield from overview.opening_files(self.study, self._factors.sidecar())
        for path, pieces in self._data_files():
            if path not in self._hashes:  # Visits share protocols, and runs share models.
                yield path, self._hashing(path, pieces)
        participants = [row for _, row in sorted(self._participants.items())]
        yield from participants_files(self.study, participants)
        left_out = selectors.runs_left_out(self.study, self._subjects)
        simulated = [bool(row["simulated"]) for rows in self._sessions.values() for row in rows]
        yield overview.readme(
            self.study,
            simulated=simulated,
            codes=self.codes,
            left_out=left_out,
            problems=self.problems,
        )
        manifest = Manifest(study=self.study.slug, visits=self._visits, files=self._hashes)
        signed = manifest.model_copy(update={"checksum": manifest.own_checksum()})
        yield MANIFEST, [signed.model_dump_json(indent=1).encode()]

    def _hashing(self, path: str, pieces: Iterable[bytes]) -> Iterator[bytes]:
        digest = hashlib.sha256()
        for piece in pieces:
            digest.update(piece)
            yield piece
        self._hashes[path] = digest.hexdigest()

    def _data_files(self) -> Iterator[File]:
        for session_id in self._session_ids:
            # Each is fetched in its turn, so an erasure takes effect during a long download.
            sessions = Session.objects.select_related("subject", "protocol")
            session = sessions.filter(pk=session_id).first()
            if session and session.subject.code in self._labels:
                yield from self._visit_files(session)
        for participant, rows in self._sessions.items():
            path = f"{participant}/{participant}_sessions.tsv"
            yield table_file(path, overview.SESSION_COLUMNS, rows)
        yield from self._phenotype.files()
        codes = [row["code"] for row in self._participants.values()]
        yield from groups_files(self.study, self._subjects.filter(code__in=codes))

    def _visit_files(self, session: Session) -> Iterator[File]:
        participant = f"sub-{self._labels[session.subject.code]}"
        visit = f"ses-{session.visit:02}"
        folder, name = f"{participant}/{visit}", f"{participant}_{visit}"
        runs: list[ExportedRun] = []
        scans: list[Row] = []
        for run in best_attempts(session.runs.all()):
            stem = f"{name}_task-{self._tasks.get(run.paradigm, 'p300')}_run-{run.position:02}"
            yield from self._run_files(run, folder, stem, runs, scans)
        if scans:
            yield table_file(f"{folder}/{name}_scans.tsv", overview.SCAN_COLUMNS, scans)
        study_models: list[StudyModel] = []
        yield from self._study_model_files(session, study_models)
        protocol = f"{FOLDER}/protocols/{session.protocol_id}.json"
        yield protocol, [session.protocol.definition.encode()]
        yield from self._stimuli.protocol_files(protocol_parsed(session.protocol))
        answers = self._answers(session, participant, visit)
        self._visits.append(f"{FOLDER}/visits/{name}.json")
        yield records.record_file(
            self._visits[-1], records.visit_record(session, protocol, runs, study_models, answers)
        )
        self._participants[participant] = participant_row(session.subject, participant)
        self._sessions[participant].append(records.session_row(session, visit))

    def _run_files(
        self, run: StoredRun, folder: str, stem: str, runs: list[ExportedRun], scans: list[Row]
    ) -> Iterator[File]:
        try:
            recorded = run_read(run)
            if not (events := events_of(recorded.run)):
                raise InputError("none of its flashes falls within its signal")
        except (InputError, OSError) as error:
            # The system's own message would give a path on the server.
            cause = "its stored file cannot be read" if isinstance(error, OSError) else str(error)
            self.problems.append(f"{run}: {cause.removeprefix(f'run {run.position}: ')}.")
            return
        session = run.session
        planned = session_planned_run(session=session, position=run.position)
        path = f"{folder}/eeg/{stem}"
        yield from self._stimuli.run_files(recorded, planned, events)
        yield from run_files(
            path,
            recorded,
            planned,
            events,
            levels=self._factors.of_run(run),
            simulated=session.simulated,
        )
        self._fingerprints[run.pk] = recorded.run.fingerprint
        uses = recorded.models
        if not all(self._may_export_model(use.model_file) for use in uses):
            self.problems.append(f"{run}: its model learned from runs that are not exported.")
            uses = ()
        models = []
        for use in uses:
            file = records.model_path(use.model_file)
            yield file, [use.model_file]
            place = {"selection": use.selection, "first_sample": use.first_sample}
            models.append(ModelInUse(file=file, **place))
        log = f"{FOLDER}/runs/{stem}.json"
        aux = None
        if recorded.aux is not None:
            aux = f"{FOLDER}/runs/{stem}.aux"
            yield aux, multiplexed(recorded.aux, AUX_SAMPLE)
        yield records.record_file(log, records.run_log(recorded, models, aux))
        files = {"signal": f"{path}_eeg.eeg", "log": log}
        runs.append(
            ExportedRun(id=run.pk, position=run.position, intended_text=run.intended_text, **files)
        )
        scans.append(
            records.scan_row(run, stem, run.intended_text or join_symbols(planned.targets))
        )

    def _may_export_model(self, model_file: bytes) -> bool:
        """Whether all the runs that a model borrowed are exported too. Some may be erased."""
        try:
            borrowed = describe_model(model_file).borrowed
        except InputError:
            return False
        return not borrowed or set(borrowed) <= set(self._fingerprints.values())

    def _study_model_files(self, session: Session, found: list[StudyModel]) -> Iterator[File]:
        for paradigm in sorted(set(session.trainings.values_list("paradigm", flat=True))):
            model = study_model_for(session=session, paradigm=paradigm)
            if model is None:
                continue
            runs = sorted(model.borrowed_runs.values_list("pk", flat=True))
            if not all(run_id in self._fingerprints for run_id in runs):
                self.problems.append(
                    f"{session}: its study model learned from runs that are not exported."
                )
                continue
            try:
                with blob_open(model.file_name) as stream:
                    content = stream.read()
            except OSError:
                self.problems.append(f"{session}: the file of its study model cannot be read.")
                continue
            file = records.model_path(content)
            yield file, [content]
            facts = {name: getattr(model, name) for name in ("promoted", "auc", "reason")}
            found.append(
                StudyModel(
                    paradigm=paradigm, file=file, runs=runs, created_at=model.created_at, **facts
                )
            )

    def _answers(self, session: Session, participant: str, visit: str) -> list[ExportedAnswers]:
        answers = []
        responses = selectors.answers_exported(self.study).filter(session=session)
        for response in responses.select_related("questionnaire"):
            self._phenotype.add(response, participant=participant, session=visit)
            fields = vars(response) | {"answers": shared_answers(response)}
            answers.append(ExportedAnswers.model_validate(fields))
        return answers

"""A simulated study of any size, written straight into the tables. It has figures and no EEG.

Each subject comes twice. A visit has two paradigms, each with four calibration runs, which have
offline results, and six copied words, which have online ones too. Subjects come in waves, so one
subject's visits lie apart in the tables. A few are pilots, and a few runs are excluded.
"""

import itertools
import json
import random
import uuid
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from django.core.management.color import no_style
from django.db import connection, transaction
from django.db.models import Max, Model
from django.utils import timezone

from p300.protocols.presets import load_preset
from studyserver.access.studies.models import Study
from studyserver.access.studies.services import study_create
from studyserver.pipeline.run_results.counts import counts_renew
from studyserver.pipeline.run_results.models import RunResult, Selection
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.sessions.models import Session
from studyserver.planning.stations.services import station_create
from studyserver.planning.subjects.models import Subject

VISITS = (1, 2)
PARADIGMS = ("row-column", "checkerboard")
CALIBRATION = ("FOX", "JUMP", "LAZY", "DOG")
COPIED = ("YES", "NO", "HELP", "TEA", "WARM", "SUN")
RUNS_OF_A_SUBJECT = len(VISITS) * len(PARADIGMS) * (len(CALIBRATION) + len(COPIED))
WAVE = 25
PILOT_EVERY = 50
EXCLUDED_SHARE = 0.01
SECONDS = {"flashing_s": 21.0, "total_s": 25.0}

Row = dict[str, Any]


def study_fill(slug: str, n_runs: int) -> Study:
    study = study_create(slug=slug, title="A large simulated study", simulated=True)
    runs_add(study, n_runs)
    return study


@transaction.atomic
def runs_add(study: Study, n_runs: int) -> None:
    """Nothing else may store results meanwhile, because their ids are given here."""
    definition = load_preset("brain").model_dump(mode="json")
    shared = {
        "protocol": protocol_create(study=study, definition=definition),
        "station": station_create(study=study, name="Booth")[0],
        **dict.fromkeys(("started_at", "ended_at"), timezone.now()),
    }
    maker = _Maker(study)
    for numbers in _waves(n_runs // RUNS_OF_A_SUBJECT):
        subjects = Subject.objects.bulk_create(
            Subject(study=study, code=f"SIM-{n:05}", simulated=True, pilot=n % PILOT_EVERY == 0)
            for n in numbers
        )
        facts = {"seed": 1, "state": "finished", "source": "simulated", "simulated": True}
        sessions = Session.objects.bulk_create(
            Session(subject=subject, visit=visit, **facts, **shared)
            for visit in VISITS
            for subject in subjects
        )
        maker.record(sessions)
    with connection.cursor() as cursor:
        for statement in connection.ops.sequence_reset_sql(no_style(), [RunResult]):
            cursor.execute(statement)


def study_settle(study: Study) -> None:
    """Count as the server does, and do what PostgreSQL's autovacuum would soon have done."""
    _vacuum()
    with transaction.atomic():
        counts_renew(Session.objects.filter(subject__study=study))
    _vacuum()


def _vacuum() -> None:
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("VACUUM ANALYZE")


def _waves(n_subjects: int) -> Iterator[range]:
    for first in range(1, n_subjects + 1, WAVE):
        yield range(first, min(first + WAVE, n_subjects + 1))


class _Maker:
    def __init__(self, study: Study) -> None:
        self._study = study
        last = RunResult.everything.aggregate(last=Max("pk", default=0))["last"]
        self._rng = random.Random(last)
        self._ids = itertools.count(last + 1)
        self._rows: dict[type[Model], list[Row]] = defaultdict(list)

    def record(self, sessions: list[Session]) -> None:
        for session in sessions:
            skill = self._rng.uniform(0.6, 1.0)
            plan = itertools.product(PARADIGMS, [*CALIBRATION, *COPIED])
            for position, (paradigm, word) in enumerate(plan, 1):
                self._run(session, position, paradigm, word, skill)
        now, study = timezone.now(), self._study
        checked = {"state": "checked", "outcome": "complete", "n_flashes": 400, "started_at": now}
        _insert(StoredRun(id=uuid.uuid4(), **checked), self._rows.pop(StoredRun))
        result = RunResult(
            study=study,
            simulated=True,
            outcome="complete",
            method="swlda",
            stopping_rule="fixed",
            n_symbols=36,
            model_hashes=["0" * 64],
            settings=load_preset("brain").model_dump(mode="json", include={"method", "timing"}),
            symbols_per_minute_theoretical=60 / SECONDS["flashing_s"],
            symbols_per_minute_experimental=60 / SECONDS["total_s"],
        )
        _insert(result, self._rows.pop(RunResult))
        effort = {"flashes_used": 120, "cycles_used": 10, "n_steps": 1, **SECONDS}
        _insert(Selection(study=study, **effort), self._rows.pop(Selection))

    def _run(self, session: Session, position: int, paradigm: str, word: str, skill: float) -> None:
        run_id = uuid.UUID(int=self._rng.getrandbits(128)).hex
        trains, excluded = word in CALIBRATION, self._rng.random() < EXCLUDED_SHARE
        stage = "calibration" if trains else "copy-spelling"
        shared = {"session_id": session.pk.hex, "paradigm": paradigm}
        shared |= {"stage": stage, "stage_kind": stage}
        self._rows[StoredRun].append(
            {
                "id": run_id,
                **shared,
                "position": position,
                "trains": trains,
                "sha256": run_id * 2,
                "excluded_reason": "The cap slipped." * excluded,
            }
        )
        left_out = "pilot" if session.subject.pilot else "excluded" * excluded
        bases = ["cross-validated"] if trains else ["live", "held-out"]
        for basis in bases:
            self._result(
                shared | {"run_id": run_id, "left_out": left_out, "basis": basis}, word, skill
            )

    def _result(self, result: Row, word: str, skill: float) -> None:
        result_id = next(self._ids)
        spelled = "".join(target if self._rng.random() < skill else "Q" for target in word)
        selections = [
            {
                "selection": number,
                "target": target,
                "symbol": symbol,
                "correct": target == symbol,
                "steps_right": int(target == symbol),
            }
            for number, (target, symbol) in enumerate(zip(word, spelled, strict=True), 1)
        ]
        accuracy = 1 - spelled.count("Q") / len(word)
        effort = {"flashes_used": 120, "cycles_used": 10, "n_steps": 1, "confidence": None}
        self._rows[RunResult].append(
            result
            | {
                "id": result_id,
                "mode": "online" if result["basis"] == "live" else "offline",
                "target_text": word,
                "spelled_text": spelled,
                "n_selections": len(word),
                "accuracy": accuracy,
                "step_accuracy": accuracy,
                "auc": self._rng.uniform(0.5, skill),
                "selections": json.dumps([one | effort | SECONDS for one in selections]),
            }
        )
        own = {"result_id": result_id, "left_out": result["left_out"]}
        self._rows[Selection] += [one | own for one in selections]


def _insert(usual: Model, rows: list[Row]) -> None:
    """Insert rows quickly, taking the columns that they lack from `usual`."""
    shared = {
        str(field.column): field.get_db_prep_save(field.pre_save(usual, add=True), connection)
        for field in usual._meta.concrete_fields
        if field.column not in rows[0] and not (field.primary_key or field.has_db_default())
    }
    names = ", ".join(map(connection.ops.quote_name, [*rows[0], *shared]))
    values = [(*row.values(), *shared.values()) for row in rows]
    table = f"{usual._meta.db_table} ({names})"
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            with cursor.copy(f"COPY {table} FROM STDIN") as copy:
                for row in values:
                    copy.write_row(row)
        else:
            marks = ", ".join(["%s"] * len(values[0]))
            cursor.executemany(f"INSERT INTO {table} VALUES ({marks})", values)

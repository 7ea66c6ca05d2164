import csv
import io
import uuid

import pytest
from django.utils import timezone

from p300.questionnaires.builtin import FATIGUE_DIFFICULTY
from studyserver.access.studies.services import analyst_token_create, study_create
from studyserver.pipeline.run_results.counting import study_recount
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.run_results.services import facts_of
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.questionnaires.services import questionnaire_create
from studyserver.planning.sessions.models import Session
from studyserver.planning.stations.services import station_create
from studyserver.reporting.group_statistics import scope
from tests.support.questionnaires import placed
from tests.support.run_files import small_protocol
from tests.support.server import bearer


def csv_rows(response):
    assert response["Content-Type"].startswith("text/csv")
    return list(csv.DictReader(io.StringIO(response.getvalue().decode("utf-8-sig"))))


class Ledger:
    """A study whose results are typed in, and an analyst who reads them."""

    def __init__(self, slug="typed", *, simulated=False):
        self.study = study_create(slug=slug, title="Typed in", simulated=simulated)
        asked = [placed(when, FATIGUE_DIFFICULTY) for when in ("before-session", "after-session")]
        asked.append(placed("after-stage", FATIGUE_DIFFICULTY, stage="test"))
        definition = small_protocol(questionnaires=asked)
        self.protocol = protocol_create(study=self.study, definition=definition)
        self.station = station_create(study=self.study, name="Booth")[0]
        self.analyst = bearer(analyst_token_create(study=self.study, label="Analyst")[1])
        self.sessions, self.position = {}, 0

    def session(self, code, visit=1):
        if (code, visit) not in self.sessions:
            pilot = code.startswith("pilot")
            subject, _ = self.study.subjects.get_or_create(code=code, pilot=pilot)
            self.sessions[code, visit] = Session.objects.create(
                subject=subject, protocol=self.protocol, station=self.station, visit=visit, seed=1
            )
        return self.sessions[code, visit]

    def run(self, code, visit=1, **fields):
        self.position += 1
        usual = {"position": self.position, "paradigm": "nine", "stage_kind": "copy-spelling"}
        usual |= {"state": "checked", "outcome": "complete", "n_flashes": 9, "trains": False}
        session, now = self.session(code, visit), timezone.now()
        return StoredRun.objects.create(
            id=uuid.uuid4(), session=session, started_at=now, **usual | fields
        )

    def add(self, run, accuracy, speed=6.0, **fields):
        """run: or a subject's code. speed: symbols/min without pauses, which halve it."""
        run = self.run(run) if isinstance(run, str) else run
        usual = {"mode": "online", "basis": "live", "simulated": False, "settings": {}}
        usual |= {"n_symbols": 36, "n_selections": 10, "method": "lda", "stopping_rule": "fixed"}
        usual |= {"accuracy": accuracy, "step_accuracy": accuracy, "target_text": "WORD"}
        usual |= {"symbols_per_minute_theoretical": speed}
        usual |= {"symbols_per_minute_experimental": speed / 2}
        result = RunResult(run=run, **facts_of(run) | usual | fields)
        RunResult.everything.bulk_create([result])
        return run

    def rate(self, code, paradigm, fatigue, occasion="3", visit=1, **fields):
        definition = FATIGUE_DIFFICULTY.model_dump(mode="json")
        self.session(code, visit).responses.create(
            questionnaire=questionnaire_create(study=self.study, definition=definition),
            occasion=f"{occasion}-{paradigm}" if paradigm else occasion,
            paradigm=paradigm,
            answers={"fatigue": fatigue, "difficulty": 5},
            answered_at=timezone.now(),
            **fields,
        )

    def get(self, table, **query):
        study_recount(study=self.study)
        return self.analyst.get(f"/api/v1/studies/{self.study.slug}/results/{table}", query)

    def items(self, table, **query):
        response = self.get(table, **query)
        assert response.status_code == 200, response.content
        assert response.json()["count"] == len(response.json()["items"])
        return response.json()["items"]

    def left_out(self, table, **query):
        omissions = self.get(table, **query).json()["left_out"]
        return {(one["reason"], one["unit"]): one["count"] for one in omissions}


def without_tallies(monkeypatch):
    """Have tables read the results themselves."""
    monkeypatch.setattr(scope, "tallies_answer", lambda *_: False)


@pytest.fixture
def ledger(db):
    return Ledger()

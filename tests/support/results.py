"""Made-up runs and results, stored as the services store them but without any EEG."""

import uuid

from django.utils import timezone

from p300.analysis.figures import SelectionFigures, summarise
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.run_results.services import result_store
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.subjects.services import subject_create


def new_subject(lab, code, **subject):
    """Go on with another simulated subject, in a session that has started."""
    lab.subject = subject_create(study=lab.study, code=code, simulated=True, **subject)
    lab.schedule()
    lab.start()
    lab.session.refresh_from_db()


def checked_run(lab, position=1, **fields) -> StoredRun:
    facts = {"stage_kind": "test", "outcome": "complete", "n_flashes": 9, "paradigm": "nine"}
    return StoredRun.objects.create(
        id=uuid.uuid4(),
        session=lab.session,
        position=position,
        trains=False,
        state="checked",
        started_at=timezone.now(),
        **facts | fields,
    )


def spell(run, targets="AB", symbols=None, basis=RunResult.Basis.LIVE) -> RunResult:
    effort = {"flashes_used": 6, "cycles_used": 1, "n_steps": 1, "flashing_s": 5, "total_s": 10}
    selections = [
        SelectionFigures(
            selection=number,
            target=target,
            symbol=symbol,
            correct=target == symbol,
            steps_right=int(target == symbol),
            confidence=None,
            **effort,
        )
        for number, (target, symbol) in enumerate(zip(targets, symbols or targets, strict=True), 1)
    ]
    return result_store(run=run, basis=basis, figures=summarise(selections, 9), model=None)

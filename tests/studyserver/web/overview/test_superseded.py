"""No concern rests on a run that is superseded, excluded or withheld."""

from datetime import timedelta

import pytest
from django.utils import timezone

from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.runs.selectors import with_badly_timed_runs
from studyserver.pipeline.runs.withholding import WITHHELD
from studyserver.planning.sessions.models import Session
from tests.support.results import checked_run

LONG_AGO = timezone.now() - timedelta(days=2)
TROUBLES = {
    "Intended text not typed in": {"stage_kind": "free-spelling"},
    "Poor recording": {"badly_timed": True},
    "the replay differs": {"replay_agrees": False},
    "the file is damaged": {"state": "damaged"},
    "Lost file": {"file_lost_at": LONG_AGO},
    "Unfinished upload": {"state": "uploading", "opened_at": LONG_AGO},
    "“Analyse a run” failed": {},
}


@pytest.mark.parametrize("fate", ["superseded", "excluded", "withheld"])
def test_a_concern_goes_with_its_run(lab, staff, fate):
    for position, fields in enumerate(TROUBLES.values(), 1):
        run = checked_run(lab, position, outcome="interrupted")
        StoredRun.objects.filter(pk=run.pk).update(**{"n_flashes": 3} | fields)
        if not fields:
            Job.objects.create(kind="analyse", session=lab.session, run=run, state="failed")

    def raised():
        overview, sessions = staff.read("overview"), staff.read("sessions")
        return [
            *(text in overview for text in TROUBLES),
            *(text in sessions for text in ("Needs the intended text", ">Poor recording")),
            with_badly_timed_runs(Session.objects.all()).get().has_badly_timed_run,
        ]

    assert all(raised())
    if fate == "superseded":
        for position in range(1, len(TROUBLES) + 1):
            checked_run(lab, position)
    else:
        StoredRun.objects.update(**WITHHELD if fate == "withheld" else {"excluded_reason": "Cap"})
    assert not any(raised())


def test_after_a_crash_only_the_repeat_needs_its_text(lab, staff):
    crashed = checked_run(lab, stage_kind="free-spelling", outcome="interrupted")
    repeat = checked_run(lab, stage_kind="free-spelling")

    overview, session = staff.read("overview"), staff.read("session", lab.session.pk)

    assert [f"#run-{run.pk}" in overview for run in (crashed, repeat)] == [False, True]
    forms = [staff.url("run_intended_text", run.pk) for run in (crashed, repeat)]
    assert [form in session for form in forms] == [False, True]


def test_a_damaged_repeat_is_not_hidden_by_the_attempt_before_it(lab, staff):
    checked_run(lab)
    StoredRun.objects.filter(pk=checked_run(lab).pk).update(state="damaged")

    assert "the file is damaged" in staff.read("overview")

"""Figures and study models are the same however the runs arrive, and under whichever protocol."""

from studyserver.access.studies.services import study_create
from studyserver.pipeline.actions import curation
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.sessions.services import session_schedule
from tests.studyserver.pipeline.derivation.support import (
    FIRST,
    SECOND,
    figures,
    run_of,
    settle,
    visit_import,
)
from tests.support.run_files import small_protocol
from tests.support.server import Lab


def calibrating_twice(slug):
    def stage(name, kind, *texts):
        return {"name": name, "kind": kind, "paradigm": "nine", "cycles": 3, "texts": texts}

    stages = [
        stage("first", "calibration", "BAD", "FIG"),
        stage("between", "test", "HE"),
        stage("second", "calibration", "ICE"),
        stage("after", "test", "AH"),
    ]
    lab = Lab(slug)
    protocol = protocol_create(
        study=lab.study, definition=small_protocol(name="twice", stages=stages)
    )
    lab.session = session_schedule(
        subject=lab.subject, protocol=protocol, station=lab.station, seed=1
    )
    lab.start()
    return lab


def test_late_and_repeated_uploads_give_the_figures_of_prompt_ones(queue):
    prompt, late = calibrating_twice("prompt"), calibrating_twice("late")
    for position in range(1, 6):
        prompt.record(position)
    prompt.end("finished")
    late.record(2, seed=9)  # A later attempt takes its place.
    late.news(until_settled=True)
    late.end("finished")
    for position in (5, 4, 3, 2, 1):
        settle(queue)
        late.record(position)
    settle(queue)

    def without_times(study):
        found = figures(study)
        return {
            place: item if isinstance(item, str) else item | {"started_at": None}
            for place, item in found.items()
        }

    assert len(figures(prompt.study)) == 8
    assert without_times(late.study) == without_times(prompt.study)


def test_the_newcomers_model_follows_a_lender_whose_protocol_pools_nothing(queue):
    study = study_create(slug="mixed", title="Mixed", simulated=True)
    for seed, (code, method) in enumerate(
        {"A": "adaptive", "B": "adaptive", "C": "pearson"}.items()
    ):
        visit_import(study, code, 11 + seed, method)
        settle(queue)
    assert study.lineages.get().versions.filter(subjects__code="C").count() == 1

    curation.run_exclude(run=run_of(study, "C", 1, FIRST), reason="Noisy")
    settle(queue)

    newest = study.lineages.get().versions.first()
    assert list(newest.borrowed_runs.filter(session__subject__code="C")) == [
        run_of(study, "C", 1, SECOND)
    ]

"""A list's `count` comes from stored counts, and must be what counting its rows would give."""

import importlib
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.apps import apps
from django.db import connection
from django.test.utils import CaptureQueriesContext

from p300.statistics.pooling import SUMS
from studyserver.pipeline.actions.curation import run_exclude, run_include
from studyserver.pipeline.reanalysis.models import Reanalysis
from studyserver.pipeline.run_results.counting import results_delete, study_recount
from studyserver.pipeline.run_results.models import RunResult, SessionCount, SessionTally
from studyserver.pipeline.run_results.tallies import TALLY_KEY, tallied
from studyserver.transfer.erasure.services import subject_erase
from tests.studyserver.web.api.test_left_out import reanalysed
from tests.support.results import checked_run, new_subject, spell

OFFLINE = RunResult.Basis.HELD_OUT
MIGRATIONS = "studyserver.pipeline.run_results.migrations"


def count(lab, name="runs", **query):
    """Return a list's count, after checking that it equals the number of items."""
    page = lab.analyst.get(f"/api/v1/studies/{lab.study.slug}/results/{name}", query).json()
    assert page["count"] == len(page["items"])
    return page["count"]


def counts(lab, **query):
    """Count results and selections, after checking the stored tallies against the results."""
    stored = SessionTally.objects.values_list(*TALLY_KEY, *SUMS)
    fresh = tallied(RunResult.everything.all())
    assert len(stored) == len(fresh)
    assert all(any(row == pytest.approx(one) for one in fresh) for row in stored)
    return count(lab, **query), count(lab, "selections", **query)


@pytest.fixture
def run(started):
    run = checked_run(started)
    spell(run, "ABC")
    spell(run, "AB", basis=OFFLINE)
    return run


def test_counts_follow_new_figures_exclusions_and_repeats(started, run):
    assert counts(started) == (2, 5)
    spell(run, "A")
    assert counts(started) == (2, 3)
    run_exclude(run=run, reason="Sneezed")
    assert (counts(started), counts(started, left_out=True)) == ((0, 0), (2, 3))
    run_include(run=run)
    assert (counts(started), counts(started, left_out=True)) == ((2, 3), (0, 0))
    spell(checked_run(started), "ABCD")
    assert (counts(started), counts(started, left_out=True)) == ((1, 4), (2, 3))


def test_counts_follow_pilots_the_kind_of_study_and_erasure(started, run):
    new_subject(started, "P01", pilot=True)
    spell(checked_run(started))
    assert (counts(started), counts(started, left_out=True)) == ((2, 5), (1, 2))
    started.study.simulated = False
    started.study.save()
    study_recount(study=started.study)
    assert (counts(started), counts(started, left_out=True)) == ((0, 0), (3, 7))
    subject_erase(subject=run.session.subject, actor="Tests")
    assert counts(started, left_out=True) == (1, 2)


def test_counts_follow_reanalyses_and_withdrawn_results(started, run):
    again = reanalysed(run.results.get(mode="offline")).pk
    assert (counts(started), counts(started, reanalysis=again)) == ((2, 5), (1, 2))
    results_delete(RunResult.objects.filter(mode="offline"))
    assert (counts(started), counts(started, reanalysis=again)) == ((1, 3), (1, 2))
    Reanalysis.objects.all().delete()
    assert SessionCount.objects.count() == 1


def test_every_kind_of_filter_is_counted(started, run):
    session = run.session
    for query, expected in [
        ({"mode": "online"}, (1, 3)),
        ({"simulated": False}, (0, 0)),
        ({"visit": 1, "protocol": session.protocol.name, "station": session.station.name}, (2, 5)),
        ({"station": "imported"}, (0, 0)),
        ({"paradigm": "nine", "basis": "live"}, (1, 3)),
        ({"paradigm": "other"}, (0, 0)),
        ({"word": "AB"}, (1, 2)),
        ({"subject": session.subject.code, "mode": "offline"}, (1, 2)),
        ({"run_id": run.pk, "session_id": session.pk}, (2, 5)),
    ]:
        assert counts(started, **query) == expected, query


def test_a_page_does_not_count_the_rows_themselves(started, run):
    with CaptureQueriesContext(connection) as queries:
        count(started), count(started, "selections"), count(started, paradigm="nine")

    assert not [query["sql"] for query in queries if "COUNT(" in query["sql"]]


def test_workers_that_store_into_one_session_at_once_leave_true_counts(started):
    runs = [checked_run(started, position) for position in (1, 2)]

    def store(run, basis):
        try:
            for targets in ("A", "AB", "ABC"):
                spell(run, targets, basis=basis)
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as workers:
        list(workers.map(store, runs * 2, [OFFLINE, OFFLINE, *[RunResult.Basis.LIVE] * 2]))

    assert counts(started) == (4, 12)


def test_the_migrations_fill_in_what_the_services_do(started, run):
    flags = {"badly_timed": True, "outcome": "interrupted"}
    spell(checked_run(started, 2, stage="late", replay_agrees=False, **flags), "A")
    SessionCount.objects.all().delete()
    SessionTally.objects.all().delete()
    RunResult.everything.update(
        paradigm="", stage_kind="", stage="", outcome="", badly_timed=False, replay_differs=False
    )

    for name in (
        "0007_fill_session_counts",
        "0009_fill_facts_of_the_run",
        "0017_fill_what_a_mean_includes",
    ):
        importlib.import_module(f"{MIGRATIONS}.{name}").fill(apps, None)

    assert counts(started) == counts(started, paradigm="nine", stage_kind="test") == (3, 6)
    assert counts(started, stage="late", replay_differs=True, **flags) == (1, 1)

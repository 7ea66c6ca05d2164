import importlib

from django.apps import apps

from studyserver.pipeline.actions.curation import run_exclude, run_include
from studyserver.pipeline.reanalysis.models import Reanalysis
from studyserver.pipeline.run_results.counting import result_count, study_recount
from studyserver.pipeline.run_results.models import RunResult, Selection
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.runs.selectors import runs_counted
from tests.support.results import checked_run, new_subject, spell
from tests.support.run_files import COPY

MIGRATION = "studyserver.pipeline.run_results.migrations.0005_fill_left_out_and_selections"


def reasons():
    """The stored ones, once they are seen to agree with the rule and with their selections."""
    results = RunResult.everything.order_by("id")
    counted = set(runs_counted(StoredRun.objects.filter(session__subject__pilot=False)))
    for result in results:
        misplaced = result.simulated and not result.study.simulated
        assert (result.left_out == "") == (result.run in counted and not misplaced)
        stored = [row.left_out for row in result.selection_rows.all()]
        assert stored == [result.left_out] * result.n_selections
    return [result.left_out for result in results]


def reanalysed(result):
    result.pk = None
    result.reanalysis = Reanalysis.objects.create(study=result.study, name="Again")
    result.save()
    result_count(result)
    return result.reanalysis


def test_the_reason_follows_repeats_exclusions_and_the_kind_of_study(started):
    spell(checked_run(started, outcome="interrupted"))
    assert reasons() == [""]

    second = checked_run(started)
    reanalysed(spell(second))
    spell(checked_run(started, outcome="interrupted", n_flashes=99))
    assert reasons() == ["repeated", "", "", "repeated"]

    run_exclude(run=second, reason="Sneezed")
    assert reasons() == ["repeated", "excluded", "excluded", "repeated"]

    run_include(run=second)
    assert reasons() == ["repeated", "", "", "repeated"]

    started.study.simulated = False
    started.study.save()
    study_recount(study=started.study)
    assert reasons() == ["simulated"] * 4


def test_a_result_is_repeated_as_soon_as_the_next_attempt_is_checked(started, queue):
    spell(checked_run(started, COPY, outcome="interrupted"))
    started.record(COPY)

    queue.work_once()

    assert reasons() == ["repeated"]


def test_the_migration_gives_what_the_services_do(started):
    spell(checked_run(started))
    spell(checked_run(started))
    spell(checked_run(started, 2, excluded_reason="Sneezed"), "ABC")
    new_subject(started, "P01", pilot=True)
    spell(checked_run(started))
    assert reasons() == ["repeated", "", "excluded", "pilot"]
    RunResult.everything.update(left_out="")
    Selection.objects.all().delete()

    importlib.import_module(MIGRATION).fill(apps, None)

    assert reasons() == ["repeated", "", "excluded", "pilot"]


def test_selections_keep_their_ids_when_a_result_is_computed_again(started):
    run = checked_run(started)
    before = list(spell(run, "ABC").selection_rows.order_by("id").values_list("id", flat=True))

    rows = spell(run, "AB", "AX").selection_rows.order_by("id").values_list("id", "symbol")

    assert list(rows) == [(before[0], "A"), (before[1], "X")]


def test_a_reanalysis_is_listed_only_when_it_is_named_and_to_its_own_study(started, outsider):
    reanalysis = reanalysed(spell(checked_run(started))).pk

    assert [item["reanalysis"] for item in started.results().json()["items"]] == [None]
    items = started.results(reanalysis=reanalysis).json()["items"]
    assert [item["reanalysis"] for item in items] == [reanalysis]
    assert outsider.results(reanalysis=reanalysis).json()["code"] == "unknown-reanalysis"

import csv
import io
import json
from importlib import import_module

import pytest
from django.apps import apps
from django.core.management import CommandError, call_command

from p300.signal.erp_settings import ErpSettings
from studyserver.pipeline.reanalysis.models import Reanalysis
from studyserver.planning.protocols.selectors import (
    protocol_newest,
    protocol_parsed,
    protocol_stamp,
)
from studyserver.web.pages.reanalysis.forms import ReanalysisForm
from tests.support.run_files import TEST
from tests.support.staff import Staff


@pytest.fixture
def ended(calibrated, queue):
    calibrated.record(TEST)
    calibrated.end("finished")
    queue.work()
    return calibrated


def reply(lab, route="erps", **query):
    return lab.analyst.get(f"/api/v1/studies/{lab.study.slug}/results/{route}", query)


def items(lab, route="erps", **query):
    return reply(lab, route, **query).json()["items"]


def rows(lab, **query):
    text = reply(lab, format="csv", **query).getvalue().decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text)))


def reanalyse(lab, *options):
    call_command("reanalyse", "--study", lab.study.slug, "--name=A", *options, stdout=io.StringIO())
    return Reanalysis.objects.latest("pk").pk


def test_averages_are_pooled_split_and_filtered_by_stage(ended):
    (pooled,), (first, second) = items(ended), items(ended, by="stage")
    page = reply(ended, by="stage", limit=1).json()

    assert (pooled["stage"], pooled["stages"]) == (None, [first["stage"], second["stage"]])
    assert pooled["n_targets"] == first["n_targets"] + second["n_targets"]
    assert pooled["processing"] == ErpSettings().statement
    assert items(ended, stage=second["stage"]) == [second]
    assert items(ended, stage_kind="calibration") == [first | {"stage": None}]
    assert items(ended, stage="none such") == items(ended, stage="") == []
    assert (page["count"], items(ended, by="stage", after=page["next"])) == (2, [second])
    assert {(row["stage"], row["processing"]) for row in rows(ended, by="stage")} == {
        (one["stage"], one["processing"]) for one in (first, second)
    }


def test_the_sessions_plots_name_their_stages_and_processing(ended):
    staff, session = Staff(ended.study), ended.session
    stage = session.averages.exclude(stage="").last()

    pooled = staff.read("session_plot", session.pk, analysis="erp")
    single = staff.read("session_plot", session.pk, averages=stage.pk)

    assert f"?averages={stage.pk}" in staff.read("session", session.pk)
    assert "Stages pooled" in pooled and f"Stage: {stage.stage}" in single
    assert "Zero-phase FIR band-pass of 0.1 to 30 Hz" in single
    assert staff.get(staff.url("session_plot", session.pk), {"averages": "x"}).status_code == 404


def test_a_reanalysis_can_change_the_erp_processing_alone(ended, queue):
    staff, (before,) = Staff(ended.study), items(ended)
    untouched = {name: field.initial for name, field in ReanalysisForm(ended.study).fields.items()}
    staff.submit("reanalysis_add", **untouched | {"name": "Slow", "erp_band_hz": "1 to 8"})
    narrow = Reanalysis.objects.get().pk
    strict = reanalyse(ended, '--erp={"reject_uv": 1}')
    other = reanalyse(ended, "--method=swlda")
    queue.work()

    (after,), (empty,) = items(ended, reanalysis=narrow), rows(ended, reanalysis=strict)
    assert "1 to 8 Hz" in after["processing"] and after["channels"] != before["channels"]
    assert len(items(ended, reanalysis=narrow, by="stage")) == 2
    assert "raise the rejection limit" in empty["notes"]
    assert int(empty["rejected_artefact_targets"]) >= before["n_targets"]
    assert items(ended) == items(ended, reanalysis=other) == [before]
    assert items(ended, "reanalyses")[0]["erp"] == {"band_hz": [1, 8]}
    assert "Reanalysis “Slow”" in staff.read("session", ended.session.pk)
    assert reply(ended, reanalysis=other + 1).status_code == 404
    with pytest.raises(CommandError, match="ERP band must go from low to high"):
        reanalyse(ended, '--erp={"band_hz": [8, 1]}')


def test_the_editor_sets_the_processing_of_a_protocols_sessions(lab, queue):
    staff, version = Staff(lab.study), lab.session.protocol
    fields = {"seen": protocol_stamp(version), "band_hz": "0.5 to 20", "reject_uv": "off"}

    refused = staff.submit("protocol_erp", version.pk, **fields, baseline_s="-500 to 0")
    staff.submit("protocol_erp", version.pk, **fields)
    lab.session.protocol = edited = protocol_newest(version)
    lab.session.save()
    lab.start()
    lab.record(TEST)
    lab.end("finished")
    queue.work()

    wanted = ErpSettings(band_hz=(0.5, 20), reject_uv="off")
    assert "within the window" in refused.text
    assert protocol_parsed(edited).erp == wanted
    assert items(lab)[0]["processing"] == wanted.statement


def test_analyses_in_format_1_stay_listed_and_say_how_they_were_made(ended):
    stored, staff = ended.session.analyses.get(), Staff(ended.study)
    content = json.loads(stored.content) | {"format": 1}
    kept = ("times_ms", "n_targets", "n_non_targets", "n_left_out", "channels")
    content["results"]["erp"] = old = {key: content["results"]["erp"][key] for key in kept}
    ended.session.analyses.update(format=1, content=json.dumps(content))
    ended.session.averages.all().delete()

    import_module("studyserver.pipeline.session_analyses.migrations.0005_copy_averages").copy(
        apps, None
    )

    (item,), (split,) = items(ended), items(ended, by="stage")
    assert (item["channels"], item["out_of_date"]) == (old["channels"], True)
    assert item["processing"].startswith("Out of date: causal Butterworth")
    assert (split["channels"], split["out_of_date"]) == ([], True)
    assert "not kept by stage" in split["notes"][0]
    assert [curve["out_of_date"] for curve in items(ended, "curves")] == [True]
    for page in ("session", "session_plot", "session_report"):
        assert "Out of date: causal Butterworth" in staff.read(page, ended.session.pk)

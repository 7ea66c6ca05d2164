"""What a server makes of a session whose flashes followed the response."""

import io
import json
import shutil

import pytest
from django.core.management import call_command

from p300.recordings.choosing import AT_RANDOM, NO_CYCLES, NO_OFFLINE, UNLIKE_EPOCHS
from studyserver.core.errors import RefusalError
from studyserver.pipeline.actions.reanalyses import reanalysis_start
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.protocols.services import protocol_create
from studyserver.reporting.study_reports.options import ReportOptions
from tests.studyserver.transfer.recording_imports.support import command
from tests.support.adaptive import CALIBRATION, COPY, TEST, adaptive_protocol
from tests.support.staff import Staff
from workers.study_report.making import report_write


@pytest.fixture
def followed(lab, queue):
    lab.session.delete()
    lab.protocol = protocol_create(study=lab.study, definition=adaptive_protocol())
    lab.schedule()
    lab.start()
    lab.record(CALIBRATION)
    queue.work()
    lab.record(TEST)
    lab.record(COPY, model_file=lab.model_file())
    lab.end("finished")
    queue.work()
    return lab


def read(lab, route, **query):
    return lab.analyst.get(f"/api/v1/studies/{lab.study.slug}/results/{route}", query).json()


def outline(lab, **query):
    """How each result's flashes were chosen, and whether it has an accuracy and an AUC."""
    return {
        (one["position"], one["mode"]): (
            one["chosen_by"],
            one["accuracy"] is not None,
            one["auc"] > 0.5,
        )
        for one in read(lab, "runs", **query)["items"]
    }


def test_only_what_the_station_decided_has_an_accuracy(followed, queue):
    assert outline(followed) == {
        (CALIBRATION, "offline"): ("random", True, True),
        (TEST, "offline"): ("random", True, True),
        (COPY, "online"): ("posterior", True, True),
        (COPY, "offline"): ("posterior", False, True),
    }
    assert read(followed, "selections", mode="offline", stage="copy-spelling")["count"] == 0
    assert read(followed, "curves")["items"][0]["note"] == NO_CYCLES
    assert UNLIKE_EPOCHS in read(followed, "erps")["items"][0]["notes"]
    table = read(followed, "aggregates", mode="offline")
    (group,) = table["items"]
    assert group["n_selections"] == 3
    assert group["choosing_note"] == f"{NO_OFFLINE} {UNLIKE_EPOCHS} {AT_RANDOM}"
    assert ("followed-response", 1) in [(one["reason"], one["count"]) for one in table["left_out"]]
    assert not StoredRun.objects.exclude(analysis_problem="").exists()

    staff = Staff(followed.study)
    assert staff.get(staff.url("overview")).context["concerns"] == []
    assert "Accuracy and ITR do not apply" in staff.read("session", followed.session.pk)
    assert NO_OFFLINE in staff.read("results")

    with pytest.raises(RefusalError, match="counts cycles"):
        reanalysis_start(study=followed.study, name="Margin", stopping={"rule": "margin"})
    again = reanalysis_start(study=followed.study, name="Other", method={"name": "blda"})
    queue.work()
    assert outline(followed, reanalysis=again.pk)[COPY, "offline"] == ("posterior", False, True)
    assert again.parts.get().notes == [f"There is only an AUC for run 3. {NO_OFFLINE}"]


@pytest.mark.long
def test_the_study_report_and_the_export_say_so_too(followed, outsider, queue, tmp_path):
    (report := tmp_path / "report").mkdir()
    assert not report_write(followed.study, ReportOptions(), report, lambda *_: None).failures
    methods, page = ((report / name).read_text("utf-8") for name in ("methods.md", "report.html"))
    assert "(Kalika et al., 2017)" in methods
    assert "If the flashes ran out first" in methods
    assert NO_OFFLINE in methods
    assert "This does not apply to runs with adaptive flashes" in page
    assert "These averages include such stages: copy-spelling (S01)." in page
    assert "lda (1 stored model)" in page

    export = tmp_path / "export"
    call_command("export_bids", "--study", followed.study.slug, str(export), stdout=io.StringIO())
    sidecars = sorted(export.glob("sub-*/**/*_eeg.json"))
    assert NO_OFFLINE in json.loads(sidecars[-1].read_bytes())["TaskDescription"]
    bare = shutil.copytree(sidecars[-1].parent, tmp_path / "bare" / "S02")  # With no manifest.
    outsider.session.delete()
    command(outsider.study, bare.parent)
    queue.work()
    assert outline(outsider)[COPY, "offline"] == ("posterior", False, True)

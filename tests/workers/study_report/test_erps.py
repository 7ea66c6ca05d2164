import json

import numpy as np
import pytest

from p300.analysis.averages import StagedRun, averages_of
from p300.analysis.grand import Erp
from p300.publication import drawing
from p300.publication.parts import Figure, Heading, Note, Table, columns_of
from p300.signal.erp_settings import ErpSettings
from studyserver.pipeline.actions.curation import run_exclude
from studyserver.pipeline.actions.reanalyses import reanalysis_start
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.session_analyses.models import StoredAverages
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.sessions.models import Session
from tests.support.study_report import finished_study, material_of
from tests.support.tasks import COUNTS, task_protocol
from workers.study_report import erps
from workers.study_report.erps.cohort import cohorts_of
from workers.study_report.erps.sources import Sources


class Made:
    """The section's blocks, by kind."""

    def __init__(self, study, **options):
        self.blocks = list(erps.make(material_of(study, **options)).blocks)
        self.parts = {one.name: one for one in self.blocks if isinstance(one, Figure | Table)}
        said = (one.text if isinstance(one, Note | Heading) else one for one in self.blocks)
        self.text = " ".join(one for one in said if isinstance(one, str))

    def rows(self, name, **wanted):
        part = self.parts[f"erps-{name}"]
        keys = [column.key for column in columns_of(part)]
        rows = (dict(zip(keys, row, strict=True)) for row in part.rows)
        return [row for row in rows if wanted.items() <= row.items()]


def from_eeg(study, code, stages, **settings):
    material = material_of(study)
    runs = [run.stored for one in material.visits if one.subject.code == code for run in one.runs]
    staged = [StagedRun.of(material.read(run)) for run in runs if run.stage in stages]
    return Erp.of(averages_of(staged, ErpSettings(**settings)))


def reported(study, **options):
    material = material_of(study, **options)
    (cohort,) = cohorts_of(material, Sources(material))
    return {subject.code: erp for subject, erp in cohort.everyone.items()}


def check_conditions_and_groups(study):
    made = Made(study)
    fast = [from_eeg(study, code, ["fast"]) for code in ("S01", "S02", "S03", "S04")]
    waves = np.array([erp.difference_uv[:2].mean(axis=0) for erp in fast])
    drawn = made.rows("spelling-by-condition", series="fast", wave="difference", channels="Cz Pz")
    assert [row["mean_uv"] for row in drawn] == pytest.approx(waves.mean(axis=0), abs=1e-3)
    inside = (fast[0].times_ms >= 250) & (fast[0].times_ms <= 500)
    own = made.rows("spelling-subjects", window="P300", condition="fast")
    assert [row["difference_uv"] for row in own] == pytest.approx(
        waves[:, inside].mean(1), abs=1e-3
    )
    assert [row["group"] for row in own] == ["control", "trained"] * 2
    assert made.rows("spelling-measure-tests", window="P300", effect="Arm × speed")
    assert "erps-spelling-clusters" not in made.parts
    assert "Target − non-target is not tested. There are too few subjects" in made.text
    assert "count in the averages, but in no condition" in made.text
    assert drawing.draw(made.parts["erps-spelling-scalp-maps"], True).pdf.startswith(b"%PDF")


def check_exclusion_and_reanalysis(study, queue):
    run = StoredRun.objects.get(session__subject__code="S01", stage="slow")
    run_exclude(run=run, reason="The cap slipped.")
    wanted = from_eeg(study, "S01", ["calibration", "fast"])
    assert reported(study)["S01"].means_uv == pytest.approx(wanted.means_uv, abs=2e-3)
    narrow = reanalysis_start(study=study, name="Narrow", erp={"band_hz": [1, 8]})
    queue.work()
    assert reported(study)["S01"].means_uv == pytest.approx(wanted.means_uv, abs=2e-3)
    wanted = from_eeg(study, "S01", ["calibration", "fast"], band_hz=(1, 8))
    found = reported(study, reanalysis=narrow.pk)["S01"]
    assert found.means_uv == pytest.approx(wanted.means_uv, abs=2e-3)


def check_unlike_recordings(study):
    for row in StoredAverages.objects.filter(session__subject__code="S02", part=None):
        content = json.loads(row.content)
        content["channels"] = [
            one | {"channel": f"EEG {one['channel'].upper()}-REF"}
            for one in content["channels"][2::-1]
        ]
        row.content = json.dumps(content | {"processing": "Another filter."})
        row.save()
    StoredRun.objects.filter(session__subject__code="S02").update(electrodes={"reference": "M1"})
    Session.objects.filter(subject__code="S02").update(rate_hz=250)
    late = {"name": "Late", "start_ms": 700, "end_ms": 900}
    made = Made(study, windows=[late, {"name": "P3", "start_ms": 300, "end_ms": 400}])
    for said in (
        "meet on their common channels: Cz, Pz, PO7. Left out, with the subjects who lack them: "
        "PO8 (S02)",
        "Another filter (S02)",
        "250 Hz (S02)",
        "M1 (S02)",
        "There are no scalp maps",
        "Late is not measured",
    ):
        assert said in made.text
    assert {row["subjects"] for row in made.rows("spelling-grand-average")} == {4}


@pytest.mark.long
def test_the_section_follows_the_runs_that_count_and_says_how_they_differ(queue):
    study = finished_study(queue).study

    check_conditions_and_groups(study)
    check_exclusion_and_reanalysis(study, queue)
    check_unlike_recordings(study)


def test_an_unfinished_oddball_is_averaged_from_its_eeg_and_apart_from_spelling(lab, queue):
    assert Made(lab.study).text == "There are no ERPs, since no run counts."
    lab.start()
    lab.record(2)
    lab.end("aborted")
    lab.protocol = protocol_create(
        study=lab.study, definition=task_protocol(COUNTS).model_dump(mode="json")
    )
    lab.schedule()
    lab.start()
    lab.record(1)
    queue.work()

    made = Made(lab.study)

    assert [one["target_epochs"] for one in made.rows("oddball-subjects", window="P300")] == [12]
    assert made.rows("spelling-subjects", window="P300")
    assert "epochs of novel distractors are in neither" in made.text

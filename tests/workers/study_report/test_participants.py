import pandas as pd
import pytest

from p300.publication.parts import Cover
from p300.publication.writing import write_report
from studyserver.pipeline.actions.curation import run_exclude
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.arms.services import assignment_import
from studyserver.planning.attributes.services import attribute_create, values_set
from studyserver.planning.subjects.services import subject_create
from studyserver.transfer.erasure.services import subject_erase, subject_withdraw
from tests.support.study_report import material_of
from workers.study_report import participants


def test_every_subject_has_one_place_and_nothing_private_is_told(lab, queue, tmp_path):
    study, by = lab.study, {"actor": "tests"}
    lab.session.delete()
    seen = {"study": study, "for_analysts": True, **by}
    age = attribute_create(name="Age", kind="age", **seen)
    hand = attribute_create(name="Hand", kind="choice", choices=["left", "right"], **seen)
    attribute_create(name="Diagnosed", kind="date", **seen)
    drug = attribute_create(study=study, name="Drug", kind="choice", choices=["Secretol"], **by)

    def enrol(code, arm=None, recorded=False, values=None, **marks):
        lab.subject = subject_create(study=study, code=code, simulated=True, **marks)
        values_set(subject=lab.subject, values=values or {}, **by)
        if arm:
            assignment_import(subject=lab.subject, arm_name=arm, **by)
        if recorded:
            lab.schedule()
            lab.start()
            lab.record(2)
            lab.end("aborted")
        return lab.subject

    enrol("pilot", pilot=True)
    enrol("armless", None, True, {age: 70.0, hand: "right"})
    enrol("kept", "A", True, {age: 20.0, hand: "left", drug: "Secretol"})
    left = enrol("left", "A", True, {age: 30.0})
    excluded = enrol("excluded", "B", True)
    withheld = enrol("withheld", "B", True)
    enrol("waiting", "B")
    queue.work()
    subject_withdraw(subject=left, **by)
    subject_withdraw(subject=enrol("gone", "A"), **by)
    subject_erase(subject=enrol("erased", "A"), **by)
    run_exclude(run=StoredRun.objects.get(session__subject=excluded), reason="Ada Fictional slept")
    StoredRun.objects.filter(session__subject=withheld).update(state="withheld")

    out = tmp_path / "report"
    write_report(out, Cover("Title"), [participants.make(material_of(study))])

    flow = pd.read_csv(out / "tables/participants-flow.csv", keep_default_na=False)
    assert flow.values.tolist() == [
        ["", "Enrolled", "", study.subjects.count()],
        ["", "Set aside", "Given no arm", 1],
        ["", "Set aside", "Pilot", 1],
        ["Arm: A", "Included", "", 4],
        ["Arm: A", "Without recordings", "Withdrew", 1],
        ["Arm: A", "Without recordings", "Withdrew, and data erased", 1],
        ["Arm: A", "With recordings", "", 2],
        ["Arm: A", "Analysed", "", 2],
        ["Arm: B", "Included", "", 3],
        ["Arm: B", "Without recordings", "No run so far", 2],
        ["Arm: B", "With recordings", "", 1],
        ["Arm: B", "Not analysed", "Runs excluded by a coordinator", 1],
        ["Arm: B", "Analysed", "", 0],
        ["No arm", "Included", "", 1],
        ["No arm", "With recordings", "", 1],
        ["No arm", "Analysed", "", 1],
    ]
    table = pd.read_csv(out / "tables/participants-attributes.csv", index_col=[0, 1])
    assert table["A"].tolist() == pytest.approx([2, 25, 50**0.5, 1, 0, 1])
    assert table["All subjects"].tolist() == pytest.approx([3, 40, 700**0.5, 1, 1, 1])
    assert (out / "figures/participants-flow.pdf").exists()
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "1 withdrew and let their data be kept" in page
    assert not [word for word in ("Fictional", "Secretol", "Drug", "Diagnosed") if word in page]

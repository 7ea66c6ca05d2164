import pytest

from p300.errors import InputError
from studyserver.pipeline.runs.models import StoredRun
from tests.support.study_report import finished_study, material_of


def test_the_material_splits_by_the_protocols_factor_and_the_arm_and_skips_excluded_runs(queue):
    study = finished_study(queue, n_subjects=2).study
    StoredRun.objects.filter(session__subject__code="S02", stage="fast").update(excluded_reason="x")

    material = material_of(study, covariate="age")

    assert [one.key for one in material.conditions] == ["factor.speed"]
    assert [
        (one.code, material.name_of(one.group), [material.name_of(r.condition) for r in visit.runs])
        for one, (visit,) in material.each_subject()
    ] == [
        ("S01", "control", ["speed n/a", "slow", "fast"]),
        ("S02", "trained", ["speed n/a", "slow"]),
    ]
    assert [one.levels[material.covariate.key] for one in material.subjects] == [20, 27]
    first = material.visits[0]
    assert {row.stage for row in material.averages(first)} == {"", "calibration", "slow", "fast"}
    assert material.analyses(first)[0].paradigm == "nine"
    assert len(material.read(first.runs[1].stored).run.flashes) == 4 * 4 * 6
    assert len(material.reading(material.conditions).groups) == 2
    with pytest.raises(InputError, match=r"'speed' cannot be a report's group. What can: 'arm'"):
        material_of(study, groups=["speed"]).checked_options()

import datetime
import io
import itertools
import re

import numpy as np
import pandas as pd
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from p300.questionnaires.builtin import FATIGUE_DIFFICULTY
from studyserver.pipeline.run_results.counting import study_recount
from studyserver.planning.arms.services import assignment_import
from studyserver.planning.attributes.services import attribute_create, values_set
from studyserver.planning.protocols.services import protocol_create
from tests.studyserver.reporting.group_statistics.conftest import Ledger, csv_rows
from tests.support.questionnaires import placed
from tests.support.run_files import small_protocol
from tests.support.staff import Staff

CELLS = list(itertools.product(["grey", "faces"], ["slow", "fast"]))
THREE = ["attribute.group", "factor.stimulus", "factor.speed"]


def crossed(names=("stimulus", "speed"), cells=CELLS):
    """A protocol with a stage, in a block of its own, for each pair of levels."""
    *_, calibration = (one for one in small_protocol()["stages"] if one["kind"] == "calibration")
    test = next(one for one in small_protocol()["stages"] if one["kind"] == "test")
    stages = [
        test | {"name": f"s{at}", "block": f"b{at}", "levels": dict(zip(names, cell, strict=True))}
        for at, cell in enumerate(cells)
    ]
    factors = [
        {"name": name, "levels": list(dict.fromkeys(cell[at] for cell in cells))}
        for at, name in enumerate(names)
    ]
    asked = [placed("after-block", FATIGUE_DIFFICULTY)]
    return small_protocol(factors=factors, stages=[calibration, *stages], questionnaires=asked)


class Crossed(Ledger):
    """Two groups of subjects, each with two runs in every cell of stimulus x speed."""

    def __init__(self, n_subjects=6):
        super().__init__()
        self.counted = 0
        self.use(crossed())
        self.group = self.attribute("Group", "choice", choices=["patient", "control"])
        self.age = self.attribute("Age", "age", cuts=[40])
        self.onset = self.attribute("Onset", "date")
        self.secret = self.attribute("Diagnosis", "choice", choices=["ALS"], for_analysts=False)
        self.typed, self.rng = [], np.random.default_rng(5)
        for number in range(n_subjects):
            self.enrol(number)

    def use(self, definition):
        self.protocol = protocol_create(study=self.study, definition=definition)

    def attribute(self, name, kind, **options):
        options = {"for_analysts": True} | options
        return attribute_create(study=self.study, name=name, kind=kind, actor="test", **options)

    def set(self, code, values):
        values_set(subject=self.session(code).subject, values=values, actor="test")

    def enrol(self, number):
        code, group = f"S{number}", ["patient", "control"][number % 2]
        onset = datetime.date(2020, 1, 1 + number)
        self.set(code, {self.group: group, self.age: 30 + 5 * number, self.onset: onset})
        self.set(code, {self.secret: "ALS"})
        assignment_import(subject=self.session(code).subject, arm_name="AB"[number < 2], actor="t")
        for at, cell in enumerate(CELLS):
            self.rate(code, "", fatigue=1 + at + number % 2, occasion=f"1-b{at}")
            for n in (4, 10):
                right = int(self.rng.integers(n // 2, n + 1))
                self.add(self.run(code, stage=f"s{at}"), right / n, n_selections=n)
                self.typed.append((group, *cell, code, right, n))

    def get(self, table, **query):
        """Recounts only after new runs, so a change of attribute must show without one."""
        if self.counted != self.position:
            study_recount(study=self.study)
            self.counted = self.position
        return self.analyst.get(f"/api/v1/studies/typed/results/{table}", query)

    def column(self, table, name, **query):
        return [one["group"][name] for one in self.items(table, **query)]


@pytest.fixture
def study(db):
    return Crossed()


def test_a_table_by_group_stimulus_and_speed_is_what_pandas_gives(study):
    typed = pd.DataFrame(study.typed, columns=[*THREE, "subject", "right", "n"])
    sums = typed.groupby([*THREE, "subject"]).sum()
    expected = (sums.right / sums.n).groupby(THREE).agg(["mean", "std", "count"])

    for filters in ({}, {"word": "WORD"}):  # From the tallies, and from the results themselves.
        reply = study.get("aggregates", by="group,stimulus,speed", format="csv", **filters)
        found = pd.read_csv(io.BytesIO(reply.getvalue())).set_index(THREE)
        assert list(found.index) == [(g, *cell) for g in ("patient", "control") for cell in CELLS]
        figures = found[["accuracy_mean", "accuracy_sd", "n"]].to_numpy()
        assert figures == pytest.approx(expected.loc[found.index].to_numpy())


def test_numbers_dates_arms_and_missing_values_group_and_filter(study):
    assert study.column("aggregates", "attribute.group", by="group") == ["patient", "control"]
    study.set("S0", {study.group: None, study.age: 30.5})

    def subjects(*where):
        listed = [one["subject"] for one in study.items("subjects", where=where)]
        assert study.column("aggregates", "subject", by="subject", where=where) == listed
        return "".join(code[1] for code in listed)

    assert study.column("aggregates", "attribute.group", by="group") == [None, "patient", "control"]
    assert study.column("aggregates", "attribute.age", by="age")[:2] == [30.5, 35]
    assert study.column("aggregates", "attribute.onset", by="onset")[0] == "2020-01-01"
    bands = study.items("aggregates", by="age.band")
    assert [(one["group"]["attribute.age.band"], one["n"]) for one in bands] == [
        ("under 40", 2),
        ("40 or more", 4),
    ]
    assert subjects("group=n/a", "Group = PATIENT") == "024"
    assert subjects("age>=35", "age<50", "arm=A") == "23"
    assert subjects("age=30,5") == "0"
    assert subjects("onset>2020-01-04", "speed=fast") == "45"
    assert subjects("age.band=under 40") == "01"


def test_lists_carry_the_levels_and_count_what_they_filter(study):
    where = ["group=control", "speed=fast"]

    runs, answers = study.items("runs", where=where), study.items("answers", where=where)
    rows = csv_rows(study.get("runs", where=where, format="csv"))

    assert (len(runs), len(answers), len(study.items("sessions", where=where))) == (12, 6, 3)
    assert (
        runs[0]["levels"]
        == answers[0]["levels"]
        == {
            "arm": "B",
            "attribute.group": "control",
            "attribute.age": 35,
            "attribute.age.band": "under 40",
            "attribute.onset": "2020-01-02",
            "factor.stimulus": "grey",
            "factor.speed": "fast",
        }
    )
    assert [row["factor.stimulus"] for row in rows] == ["grey", "grey", "faces", "faces"] * 3
    assert study.items("sessions", where="speed=n/a") == []
    assert [one["key"] for one in study.items("factors")] == list(runs[0]["levels"])


def test_factors_within_subjects_are_compared_in_each_group(study):
    study.add(study.run("S0", stage="shared"), 0.1)
    tests = study.items("comparisons", between="speed", by="group")
    ratings = study.items("ratings", by="group,speed", question="fatigue", where="stimulus=grey")
    rated = study.items("comparisons", between="stimulus", measure="rating", question="fatigue")

    assert [(one["n"], one["pairs"][0]["first"]) for one in tests] == [(3, "slow")] * 2
    assert "Pools the stimulus levels faces and grey." in tests[0]["levels"][0]["warning"]
    assert [one["rating"]["mean"] for one in ratings] == [1, 2, 2, 3]
    assert [one["performance"][0]["n_results"] for one in ratings] == [6] * 4
    assert rated[0]["pairs"][0]["mean_difference"] == -2


def test_a_reanalysis_is_grouped_as_the_original_is(study):
    again = study.study.reanalyses.create(name="Again")
    for code, accuracy in (("S0", 0.2), ("S1", 0.4)):
        study.add(study.run(code, stage="s1"), accuracy, reanalysis=again, mode="offline")

    items = study.items("aggregates", by="group", where="speed=fast", reanalysis=again.pk)

    assert [one["accuracy"]["mean"] for one in items] == pytest.approx([0.2, 0.4])


def test_clashing_and_odd_names_are_told_apart(db):
    study, odd = Crossed(1), '<b>a, b=c">'
    study.use(crossed(("mode", "Group", odd), [("x", "y", "=1,2"), ("z", "y", "%_")]))
    study.add(study.run("new", stage="s0"), 0.5)

    [item] = study.items("aggregates", by=f"mode,factor.mode,{odd}", where=f"{odd}==1,2")
    html = Staff(study.study, "analyst").read(
        "results", by=f"factor.{odd}", within="factor.Group", **{f"factor.{odd}": "=1,2"}
    )

    assert [item["group"][key] for key in ("mode", "factor.mode", f"factor.{odd}")] == [
        *("online", "x", "=1,2")
    ]
    assert (
        "may mean 'attribute.group' or 'factor.Group'" in study.get("aggregates", by="group").text
    )
    assert "factor.mode" in study.get("runs", where="mode=x").json()["detail"]
    assert ("<b>" in html, "Group (of the stage)" in html, "=1,2, y" in html) == (False, True, True)


def test_a_renamed_level_stays_apart_unless_only_its_capitals_changed(db):
    study = Crossed(1)
    study.use(crossed(("Speed",), [("rapid",), ("Slow",)]))
    for stage in ("s0", "s1"):
        study.add(study.run("new", stage=stage), 0.5)

    items = study.items("aggregates", by="speed")

    assert [(one["group"]["factor.Speed"], one["n"]) for one in items] == [
        *(("rapid", 1), ("Slow", 2), ("fast", 1))
    ]


def test_a_faulty_condition_is_refused_with_its_cause(db):
    study = Crossed(0)
    for where, cause in {
        "group": "NAME=LEVEL",
        "colour=red": "no factor 'colour'",
        "group=staff": "no level 'staff'. It has 'patient', 'control', 'n/a'",
        "group>patient": "takes = and not >",
        "age>nan": "is not a number",
        "onset<May": "is not a date",
    }.items():
        reply = study.get("runs", where=where)
        assert (reply.status_code, cause in reply.json()["detail"]) == (422, True), where


def test_a_hidden_attribute_is_to_analysts_as_one_that_does_not_exist(db):
    study = Crossed(2)
    analyst, coordinator = Staff(study.study, "analyst"), Staff(study.study, "coordinator")

    def seen(name):
        key = f"attribute.{name}"
        replies = [
            *(study.get(one, where=f"{key}=x") for one in ("runs", "subjects", "ratings")),
            study.get("aggregates", by=name),
            study.get("comparisons", between=key),
        ]
        pages = [
            analyst.read(page, **query)
            for page in ("results", "subjects")
            for query in ({"by": key}, {key: "x"})
        ]
        errors = [re.findall(r'class="errorlist.*?</ul>', html) for html in pages]
        assert all(errors) and {reply.status_code for reply in replies} == {422}
        return str([[reply.text for reply in replies], errors]).replace(name, "NAME")

    assert seen("diagnosis") == seen("nothing")
    everything = [study.get(one).text for one in ("factors", "subjects", "runs")]
    everything += [analyst.read(page) for page in ("results", "subjects", "sessions")]
    assert not re.search(r"iagnosis|\bALS\b", "".join(everything))
    assert "Accuracy by Diagnosis" in coordinator.read("results", by="attribute.diagnosis")


def test_pages_group_three_at_a_time_and_filter(study, admin_client):
    study_recount(study=study.study)
    analyst = Staff(study.study, "analyst")
    grouping = dict(zip(("by", "within", "third"), THREE, strict=True))
    narrowed = {"attribute.age.from": "35", "attribute.age.to": "9" * 21, "factor.speed": "fast"}

    html = analyst.read("results", **grouping)
    download = analyst.get(
        analyst.url("results"), grouping | narrowed | {"download": "comparisons"}
    )

    assert "patient, faces, fast" in html
    assert "Effects of Group and Stimulus, and their interaction" in html
    asked = {"between": "group", "by": "stimulus,speed", "where": ["age>=35", "speed=fast"]}
    assert csv_rows(download) == csv_rows(study.get("comparisons", format="csv", **asked))
    for page in ("subjects", "sessions"):
        listed = analyst.read(page, by="attribute.group", within="arm", **narrowed)
        headings = re.findall(r'scope="colgroup">(.*?)<', listed)
        assert headings == ["patient, A (2)", "control, B (1)", "control, A (2)"]
    query = {"study__id__exact": study.study.pk, "arm": "B", "factor.speed": "fast"}
    assert admin_client.get("/admin/results/runresult/", query).context["cl"].result_count == 8


def test_the_number_of_queries_does_not_grow_with_the_study(db):
    study = Crossed(1)

    def queries():
        study.get("factors")
        with CaptureQueriesContext(connection) as made:
            for table, by in {
                "runs": [],
                "subjects": [],
                "aggregates": THREE,
                "ratings": THREE,
            }.items():
                assert study.get(table, by=by, where="age>1").json()["count"]
        return len(made)

    few = queries()
    study.enrol(1), study.enrol(2)
    assert queries() == few

"""A small finished study of simulated subjects, for the tests of its report."""

from django.utils import timezone

from studyserver.planning.arms.services import assignment_import
from studyserver.planning.attributes.services import attribute_create, values_set
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.questionnaires.services import questionnaire_create
from studyserver.planning.sessions.selectors import session_plan
from studyserver.planning.subjects.services import subject_create
from studyserver.reporting.study_reports.options import ReportOptions
from tests.support.questionnaires import ANSWERS, EVERY_KIND, placed
from tests.support.run_files import small_protocol
from tests.support.server import Lab
from workers.study_report.material import Material

ARMS = ("control", "trained")


def two_speeds():
    """A calibration, then a slow and a fast test with a questionnaire after each."""

    def stage(name, kind, texts, **fields):
        return dict(name=name, kind=kind, paradigm="nine", cycles=4, texts=texts, **fields)

    quick = {"on_s": 0.0625, "off_s": 0.0625, "before_s": 1, "after_s": 1}
    return small_protocol(
        name="speeds",
        factors=[{"name": "speed", "levels": ["slow", "fast"]}],
        stages=[
            stage("calibration", "calibration", ["BADGECHIEF"]),
            stage("slow", "test", ["HIDE"], levels={"speed": "slow"}),
            stage("fast", "test", ["CAGE"], levels={"speed": "fast"}, timing=quick),
        ],
        questionnaires=[placed("after-stage", stage=name) for name in ("slow", "fast")],
    )


def finished_study(queue, n_subjects=4, visits=1, definition=None, slug="finished") -> Lab:
    """Subjects S01, S02, … take turns at the two arms, have an age, and do the whole protocol."""
    lab = Lab(slug)
    study = lab.study
    lab.session.delete()
    lab.protocol = protocol_create(study=study, definition=definition or two_speeds())
    age = attribute_create(study=study, name="Age", kind="number", for_analysts=True, actor="tests")
    for number in range(n_subjects):
        if number:
            lab.subject = subject_create(study=study, code=f"S{number + 1:02}", simulated=True)
        values_set(subject=lab.subject, values={age: 20.0 + 7 * number}, actor="tests")
        assignment_import(subject=lab.subject, arm_name=ARMS[number % 2], actor="tests")
        for visit in range(visits):
            lab.schedule()
            lab.start()
            for planned in session_plan(lab.session):
                lab.record(planned.position, seed=10 * number + visit, strength=1 + number % 3 / 2)
            if definition is None:
                _rate(lab, number)
            lab.end("finished")
    queue.work()
    return lab


def material_of(study, **options) -> Material:
    return Material(study, ReportOptions(**options))


def _rate(lab, number):
    asked = lab.study.questionnaires.first() or questionnaire_create(
        study=lab.study, definition=EVERY_KIND.model_dump(mode="json")
    )
    for occasion in (1, 2):
        lab.session.responses.create(
            questionnaire=asked,
            occasion=str(occasion),
            paradigm="nine",
            answers=ANSWERS | {"alert": 1 + (number * occasion + 2 * occasion) % 9},
            via="station",
            simulated=True,
            answered_at=timezone.now(),
        )

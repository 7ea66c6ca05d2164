from dataclasses import replace
from pathlib import Path

import pytest
from django.contrib.auth import authenticate

from p300.errors import InputError
from studyserver.launcher.demo.study import demo_grant_access, demo_schedule
from studyserver.launcher.demo.subjects import simulated_subjects
from studyserver.studies.services import study_create

pytestmark = pytest.mark.django_db


def people(*codes):
    template = simulated_subjects()[0]
    return [replace(template, code=code, recordings=Path(code)) for code in codes]


def test_subjects_are_shared_between_two_stations():
    _, plans = demo_schedule(subjects=people("A", "B", "C"))

    assert [[visit.subject.code for visit in plan.visits] for plan in plans] == [["A", "C"], ["B"]]


def test_a_second_demo_adds_visits_with_new_flashes_and_nothing_else():
    demo_schedule(subjects=simulated_subjects())

    study, _ = demo_schedule(subjects=simulated_subjects())

    assert (study.subjects.count(), study.stations.count(), study.protocols.count()) == (2, 2, 1)
    assert len({session.seed for session in study.subjects.first().sessions.all()}) == 2


def test_recordings_make_the_study_a_real_one():
    demo_schedule(subjects=simulated_subjects())

    study, _ = demo_schedule(subjects=people("A"))

    assert not study.simulated


def test_a_person_cannot_take_a_simulated_subjects_code():
    study, _ = demo_schedule(subjects=simulated_subjects())

    with pytest.raises(InputError, match="SIM-01 cannot name both"):
        demo_schedule(subjects=people("A", "SIM-01"))

    assert study.subjects.count() == 2


def test_somebody_elses_study_called_demo_is_left_alone():
    study = study_create(slug="demo", title="Demographics")

    with pytest.raises(InputError, match="that the demo did not make"):
        demo_schedule(subjects=simulated_subjects())

    assert not study.subjects.exists()


def test_only_the_latest_password_opens_the_admin():
    study, _ = demo_schedule(subjects=simulated_subjects())

    old, new = (demo_grant_access(study=study, url="http://127.0.0.1:8000") for _ in range(2))

    assert authenticate(username=old.admin_user, password=old.admin_password) is None
    assert authenticate(username=new.admin_user, password=new.admin_password).is_superuser

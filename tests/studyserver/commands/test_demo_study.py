from dataclasses import replace
from pathlib import Path

import pytest
from django.contrib.auth import authenticate

from p300.errors import InputError
from studyserver.access.studies.services import study_create
from studyserver.commands.demo.study import demo_grant_access, demo_schedule
from studyserver.commands.demo.subjects import simulated_subjects
from studyserver.planning.allocation.selectors import allocation_balance
from studyserver.planning.subjects.services import consent_revoke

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

    assert (study.subjects.count(), study.stations.count(), study.protocols.count()) == (6, 2, 1)
    assert len({session.seed for session in study.subjects.last().sessions.all()}) == 2


def test_six_simulated_subjects_have_their_paperwork_and_a_slot_in_a_latin_square():
    study, _ = demo_schedule(subjects=simulated_subjects())

    balance = allocation_balance(study.allocations.get())
    complete = study.subjects.filter(
        contact__name__startswith="Fictional", consents__given=True, screenings__isnull=False
    )
    assert (complete.count(), balance.n_subjects, balance.round_size) == (6, 6, 4)
    assert {member.role for member in study.memberships.all()} == {
        "coordinator",
        "operator",
        "analyst",
    }
    assert not any(member.user.has_usable_password() for member in study.memberships.all())


def test_one_visit_is_still_to_come_and_no_station_is_given_it():
    study, plans = demo_schedule(subjects=simulated_subjects())

    given = [visit.session.pk for plan in plans for visit in plan.visits]
    (coming,) = study.protocols.get().sessions.exclude(pk__in=given)
    assert str(coming) == "SIM-01, visit 2"


def test_a_subject_whose_consent_a_user_revoked_is_left_out():
    study, _ = demo_schedule(subjects=simulated_subjects(2))
    consent_revoke(subject=study.subjects.first(), actor="tests")

    _, plans = demo_schedule(subjects=simulated_subjects(2))

    assert [visit.subject.code for plan in plans for visit in plan.visits] == ["SIM-02"]


def test_the_consent_for_recordings_says_that_they_are_replayed():
    study, _ = demo_schedule(subjects=people("A"))

    assert "replayed recordings" in study.subjects.get().consents.get().document.text


def test_recordings_make_the_study_a_real_one():
    demo_schedule(subjects=simulated_subjects())

    study, _ = demo_schedule(subjects=people("A"))

    assert not study.simulated


def test_a_person_cannot_take_a_simulated_subjects_code():
    study, _ = demo_schedule(subjects=simulated_subjects())

    with pytest.raises(InputError, match="SIM-01 cannot name both"):
        demo_schedule(subjects=people("A", "SIM-01"))

    assert study.subjects.count() == 6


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

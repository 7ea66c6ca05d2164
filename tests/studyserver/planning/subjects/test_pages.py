import re

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone
from django.utils.html import escape

from studyserver.access.studies.services import study_create
from studyserver.planning.subjects.documents import consent_document_create
from studyserver.planning.subjects.models import Subject
from studyserver.planning.subjects.selectors import subject_status
from studyserver.planning.subjects.services import (
    contact_save,
    subject_create,
)
from tests.support.staff import Staff

NAME = "Zoë <b>Ébauche</b>"


@pytest.fixture
def study(db):
    return study_create(slug="real", title="Real", requires_screening=False)


@pytest.fixture
def coordinator(study):
    return Staff(study, sees_names=True)


@pytest.fixture
def named(study):
    subject = subject_create(study=study)
    contact_save(subject=subject, name=NAME)
    return subject


def name_views(study):
    return list(study.audit_entries.filter(kind="name").values_list("what", flat=True))


def test_an_added_subject_is_shown_by_a_generated_code_alone(study, coordinator):
    shown = coordinator.submit("subject_add", name=NAME, pilot="on").text

    subject = study.subjects.get()
    assert re.fullmatch(r"[A-Z]{3}-\d{3}", subject.code)
    assert (subject.contact.name, subject.pilot) == (NAME, True)
    assert "record their consent" in shown
    assert "bauche" not in shown + coordinator.read("subjects") + study.audit_entries.get().what


def test_each_view_of_a_name_is_audited(study, coordinator, named):
    assert "Zoë &lt;b&gt;Ébauche" in coordinator.read("contact", named.pk)
    assert "bauche" in coordinator.read("contact_edit", named.pk)

    assert name_views(study) == [f"Viewed the name and contact of {named}."] * 2


def test_a_name_search_ignores_accents_and_stays_in_the_study(study, coordinator, named):
    other = subject_create(study=study_create(slug="other", title="Other"))
    contact_save(subject=other, name=NAME)

    found = coordinator.submit("name_search", words="ebauche, ZOE").text

    assert named.code in found
    assert name_views(study) == [f"Searched by name, and saw {named}."]


def test_names_need_their_own_permission(study, named):
    plain = Staff(study)

    assert plain.get(plain.url("contact", named.pk)).status_code == 403
    assert plain.submit("contact_edit", named.pk, name="New").status_code == 403
    assert plain.submit("name_search", words="Zoë").status_code == 403
    assert named.code not in plain.read("subjects", code="Zoë")


def test_consent_is_recorded_for_all_of_the_selected_or_for_none(study, coordinator):
    coordinator.submit("consent_document_add", title="Consent", text="I agree.")
    one, two, gone = (subject_create(study=study, code=code) for code in "ABC")
    foreign = subject_create(study=study_create(slug="other", title="Other"))
    coordinator.submit("subject_withdraw", gone.pk, data_fate="keep", code="c")
    form = {"document": study.consent_documents.get().pk, "date": timezone.localdate()}

    def record(*subjects):
        ticked = {"subject": [subject.pk for subject in subjects]}
        return coordinator.post(
            coordinator.url("consent_record_selected"), form, query_params=ticked
        )

    assert "C has withdrawn" in record(one, gone).text
    assert not one.consents.exists()
    record(one, two, foreign)
    assert [subject_status(each) for each in (one, two, foreign)] == ["ready"] * 2 + ["no-consent"]
    assert one.consents.get().recorded_by == coordinator.user.username


def test_an_operator_screens_and_the_list_filters_by_the_outcome(study, named):
    document = consent_document_create(study=study, title="Consent", text="I agree.")
    other, operator = subject_create(study=study), Staff(study, "operator")
    operator.submit("consent_record", other.pk, document=document.pk, date=timezone.localdate())
    operator.submit("consent_revoke", other.pk, date=timezone.localdate())
    answers = {"photosensitive_epilepsy": "yes", "sees_clearly": "yes", "used_bci": "no"}
    operator.submit("screening_record", named.pk, **answers)

    def listed(show):
        page = operator.read("subjects", show=show)
        return [each for each in (named, other) if each.code in page]

    assert (listed("barred"), listed("revoked"), listed("unscreened")) == (
        [named],
        [other],
        [other],
    )
    assert "epilepsy" not in Staff(study, "analyst").read("subject", named.pk)


def test_the_pilot_flag_is_fixed_once_a_visit_is_scheduled(lab):
    coordinator, fresh = Staff(lab.study), subject_create(study=lab.study)

    coordinator.submit("subject_pilot", fresh.pk, pilot="yes")
    refused = coordinator.submit("subject_pilot", lab.subject.pk, pilot="yes")

    assert "can no longer change" in refused.text
    assert list(lab.study.subjects.filter(pilot=True)) == [fresh]


def test_the_subject_page_links_visits_and_shows_models(calibrated):
    analyst = Staff(calibrated.study, "analyst")

    shown = analyst.read("subject", calibrated.subject.pk)

    assert analyst.url("session", calibrated.session.pk) in shown
    assert escape(calibrated.subject.lineages.get().current.reason) in shown


def test_the_list_makes_no_more_queries_with_a_thousand_subjects(study, coordinator):
    counts = []
    for numbers in (range(10), range(10, 1000)):
        Subject.objects.bulk_create(Subject(study=study, code=f"S{n}") for n in numbers)
        with CaptureQueriesContext(connection) as queries:
            coordinator.read("subjects")
        counts.append(len(queries))

    assert counts[0] == counts[1]

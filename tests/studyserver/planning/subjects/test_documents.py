"""The forms for consent documents and for the dates of consent."""

from datetime import timedelta

import pytest
from django.utils import timezone

from studyserver.planning.subjects.documents import consent_document_create
from studyserver.planning.subjects.selectors import subject_status
from studyserver.planning.subjects.services import consent_record
from tests.support.forms import form_in
from tests.support.server import Lab
from tests.support.staff import Staff


@pytest.fixture
def real(queue):
    return Lab("real", simulated=False)


@pytest.fixture
def staff(real):
    return Staff(real.study)


@pytest.fixture
def second(real):
    """An unsigned version that has voided the subject's consent."""
    return consent_document_create(
        study=real.study, title="Consent", text="I agre.\nYes.", requires_reconsent=True
    )


def sign(lab, document):
    consent_record(subject=lab.subject, document=document, actor="tests")


@pytest.mark.parametrize(
    ("answer", "status"),
    [
        ({}, "ready"),
        ({"requires_reconsent": "off"}, "ready"),
        ({"requires_reconsent": "on"}, "old-consent"),
    ],
)
def test_a_correction_voids_consent_only_if_that_is_chosen(real, staff, second, answer, status):
    sign(real, second)
    form = staff.open("consent_document_edit", second.pk)
    assert "requires_reconsent" not in form.values
    assert "1 subject must consent again" in staff.read("consent_document_edit", second.pk)

    form.send(staff, text="I agree.", **answer)

    assert subject_status(real.subject) == status
    assert "1 subject" in real.study.audit_entries.get().what


def test_correcting_an_unsigned_version_leaves_everyone_as_they_are(real, staff, second):
    staff.open("consent_document_edit", second.pk).send(staff, text="I agree.")

    assert real.study.consent_documents.count() == 2
    assert subject_status(real.subject) == "old-consent"


def test_a_consent_that_arrives_during_a_correction_is_not_voided(real, staff, second):
    form = staff.open("consent_document_edit", second.pk)
    sign(real, second)

    assert "would now make 1 subject consent again" in form.send(staff, text="I agree.").text
    assert subject_status(real.subject) == "ready"


@pytest.mark.parametrize("page", ["add", "unsigned", "signed"])
def test_a_second_editor_is_shown_the_first_ones_wording(real, staff, second, page):
    if page == "signed":
        sign(real, second)
    address = ["consent_document_add"] if page == "add" else ["consent_document_edit", second.pk]
    one, other = staff.open(*address), staff.open(*address)
    one.send(staff, text="The first.")

    refused = other.send(staff, text="The second.")

    assert "saved this as “The first.”" in refused.text
    assert real.study.consent_documents.first().text == "The first."
    form_in(refused).send(staff)
    assert real.study.consent_documents.first().text == "The second."


def test_a_second_editor_does_not_undo_the_first_ones_answer(real, staff):
    draft = consent_document_create(study=real.study, title="Consent", text="Draft.")
    one, other = (staff.open("consent_document_edit", draft.pk) for _ in range(2))
    one.send(staff, requires_reconsent="on")

    assert "saved this as “Stops counting" in other.send(staff, text="Final.").text
    assert subject_status(real.subject) == "old-consent"


def test_the_same_wording_makes_no_version(real, staff, second):
    reply = staff.open("consent_document_add").send(staff, text="I agre.\r\nYes.")

    assert "Nothing was changed" in reply.text and real.study.consent_documents.count() == 2


@pytest.mark.parametrize("page", ["consent_record", "consent_revoke"])
def test_an_odd_date_is_marked(real, staff, page):
    form, today = staff.open(page, real.subject.pk), timezone.localdate()

    for day, cause in [
        ("0026-03-01", "in the year 26"),
        (today + timedelta(days=3), "in the future"),
        (today - timedelta(days=400), "more than a year ago"),
    ]:
        assert cause in form.send(staff, date=day).context["form"].errors["date"][0]
    assert real.subject.consents.count() == 1


@pytest.mark.parametrize("page", ["consent_record", "consent_revoke"])
def test_a_second_tab_records_and_audits_nothing(real, staff, second, page):
    one, other = staff.open(page, real.subject.pk), staff.open(page, real.subject.pk)
    one.send(staff)

    assert "Nothing was changed" in other.send(staff).text
    assert real.study.audit_entries.count() == 1

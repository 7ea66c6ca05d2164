import datetime

import pytest
from django.utils import timezone

from studyserver.access.studies.services import study_create
from studyserver.core.errors import RefusalError
from studyserver.planning.subjects.documents import consent_document_create, consent_document_edit
from studyserver.planning.subjects.selectors import subject_obstacle, subject_status
from studyserver.planning.subjects.services import (
    consent_record,
    consent_revoke,
    screening_record,
    subject_create,
)

DAY = datetime.timedelta(days=1)


@pytest.fixture
def study(db):
    return study_create(slug="real", title="Real", requires_screening=False)


@pytest.fixture
def subject(study):
    return subject_create(study=study)


def version(study, **options):
    return consent_document_create(study=study, title="Consent", text="I agree.", **options)


def test_only_a_person_needs_consent(study, subject):
    assert subject_obstacle(subject) == f"Subject {subject.code} has no consent on record."
    assert subject_obstacle(subject_create(study=study, simulated=True)) is None


def test_giving_and_revoking_consent_add_to_the_history(study, subject):
    document = version(study)
    for _ in range(2):
        consent_record(subject=subject, document=document, actor="first")
    consent_revoke(subject=subject, actor="second")
    assert subject_status(subject) == "revoked"

    consent_record(subject=subject, document=document, actor="third")

    history = list(subject.consents.values_list("given", "recorded_by"))
    assert history == [(True, "third"), (False, "second"), (True, "first")]
    assert subject_obstacle(subject) is None


@pytest.mark.parametrize(("shift", "cause"), [(-DAY, "cannot be before"), (DAY, "in the future")])
def test_a_misdated_consent_does_not_undo_a_revocation(study, subject, shift, cause):
    document = version(study)
    consent_record(subject=subject, document=document, actor="a")
    consent_revoke(subject=subject, actor="a")
    date = timezone.localdate() + shift

    with pytest.raises(RefusalError, match=cause):
        consent_record(subject=subject, document=document, actor="a", date=date)


def test_a_new_version_ends_old_consent_only_if_it_says_so(study, subject):
    first = version(study)
    consent_record(subject=subject, document=first, actor="a")
    version(study)
    assert subject_status(subject) == "ready"

    third = version(study, requires_reconsent=True)
    version(study)

    assert subject_status(subject) == "old-consent"
    with pytest.raises(RefusalError, match="no longer counts"):
        consent_record(subject=subject, document=first, actor="a")
    consent_record(subject=subject, document=third, actor="a")
    assert subject_status(subject) == "ready"


def test_editing_a_signed_document_makes_a_new_version(study, subject):
    document = version(study)
    edit = {"document": document, "title": "Consent", "requires_reconsent": False}
    consent_document_edit(text="Before signing.", **edit)
    consent_record(subject=subject, document=document, actor="a")

    consent_document_edit(text="After signing.", **edit)

    texts = list(study.consent_documents.values_list("version", "text"))
    assert texts == [(2, "After signing."), (1, "Before signing.")]


def test_photosensitive_epilepsy_bars_until_a_later_no(study, subject):
    consent_record(subject=subject, document=version(study), actor="a")
    statuses = []
    for answer in ("not-asked", "yes", "not-asked", "no"):
        screening_record(subject=subject, photosensitive_epilepsy=answer, actor="a")
        statuses.append(subject_status(subject))

    assert statuses == ["ready", "barred", "barred", "ready"]

import pytest

from studyserver.access.studies.services import study_create
from tests.support.staff import Staff


@pytest.fixture
def study(db, settings):
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
    return study_create(slug="spelling", title="Spelling")


@pytest.fixture
def coordinator(study):
    return Staff(study, sees_names=True)

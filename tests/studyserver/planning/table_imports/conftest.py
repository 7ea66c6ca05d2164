import pytest

from studyserver.access.studies.services import study_create
from tests.studyserver.planning.table_imports.support import Importer
from tests.support.staff import Staff


@pytest.fixture
def study(db):
    return study_create(slug="letters", title="Letters")


@pytest.fixture
def roster(study):
    return Importer(Staff(study, sees_names=True), "roster_import")


@pytest.fixture
def redcap(study):
    return Importer(Staff(study), "questionnaire_import")

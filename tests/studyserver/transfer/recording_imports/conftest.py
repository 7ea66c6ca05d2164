import pytest

from studyserver.access.studies.services import study_create
from tests.support.staff import Staff


@pytest.fixture
def study(queue):
    return study_create(slug="archive", title="Archive", simulated=False)


@pytest.fixture
def coordinator(study):
    return Staff(study)


@pytest.fixture
def files(tmp_path):
    (folder := tmp_path / "lab").mkdir()
    return folder

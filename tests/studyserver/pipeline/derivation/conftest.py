import pytest

from studyserver.access.studies.services import study_create
from tests.studyserver.pipeline.derivation.support import settle, visit_import


@pytest.fixture
def study(queue):
    return study_create(slug="archive", title="Archive", simulated=True)


@pytest.fixture
def visit(study, queue):
    session = visit_import(study, "A", 1, "lda")
    settle(queue)
    return session

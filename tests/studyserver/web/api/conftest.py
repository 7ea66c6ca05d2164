import pytest


@pytest.fixture
def started(lab):
    lab.start()
    lab.session.refresh_from_db()
    return lab

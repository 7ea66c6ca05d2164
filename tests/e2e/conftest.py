import pytest

from tests.support.stack import Stack


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    """A server shared by every test that leaves its processes alone."""
    with Stack(tmp_path_factory.mktemp("stack")) as running:
        yield running

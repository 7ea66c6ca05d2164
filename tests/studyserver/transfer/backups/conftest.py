import pytest

from tests.support.backups import succeed


@pytest.fixture
def run(lab):
    """A stored run whose check is still queued. No test here needs it to be a recording."""
    lab.start()
    return lab.upload(b"the bytes of a run")


@pytest.fixture
def backup(run, tmp_path):
    succeed("backup", tmp_path / "backup")
    return tmp_path / "backup"

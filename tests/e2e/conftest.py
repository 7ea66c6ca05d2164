import shutil

import pytest

from tests.support.stack import ServerProcess, Stack


@pytest.fixture(scope="package")
def stack(tmp_path_factory):
    """A server shared by every test that leaves its processes alone."""
    with Stack(tmp_path_factory.mktemp("stack")) as running:
        yield running


@pytest.fixture(scope="package")
def migrated_folder(tmp_path_factory):
    """Makes a folder for a server of a test's own, whose empty database needs no migrating."""
    with ServerProcess(tmp_path_factory.mktemp("migrated"), "migrate") as first:
        assert first.exit_status() == 0, first.output

    def make():
        folder = tmp_path_factory.mktemp("server")
        shutil.copytree(first.data_dir, folder / "data")
        return folder

    return make


@pytest.fixture
def folder(migrated_folder):
    return migrated_folder()

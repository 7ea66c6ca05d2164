import runpy
from contextlib import chdir
from functools import cache

import pytest

from p300.cli.main import main
from tests.support.data import shared_path


@pytest.fixture(scope="session")
def case_folder(tmp_path_factory):
    """Gives the folder of a case of the shared `file_cases.py`, which it builds once."""
    script = runpy.run_path(str(shared_path("file_cases.py")))
    runs = [script["load"](shared_path("recordings", "gtec-s8"), number) for number in (1, 2)]

    @cache
    def build(name):
        folder = tmp_path_factory.mktemp(name)
        script[name](folder, *runs)
        return folder

    return build


@pytest.fixture
def run_case(case_folder, capsys):
    """Runs `oddball` with these words in a case's folder, and gives all that it printed."""

    def run(name, *words):
        with chdir(case_folder(name)):
            status = main(list(words))
        printed = capsys.readouterr()
        assert not status, printed.err
        return printed.out + printed.err

    return run

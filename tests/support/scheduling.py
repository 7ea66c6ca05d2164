"""A pytest plugin that shares the tests out between the processes, and sets their order.

A file's tests stay in one process, so that they share its fixtures. So do all the end-to-end
tests, which share a server. They start first, beside the station's tests: those mostly wait for
a board in real time, which leaves the cores to the servers. The short files fill up the end.
"""

import gc

import pytest

END_TO_END = "tests/e2e/"
FIRST = (END_TO_END, "tests/acquisition_agent/", "tests/studyserver/")


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    for item in items:
        file = item.nodeid.partition("::")[0]
        item.add_marker(pytest.mark.xdist_group(END_TO_END if END_TO_END in file else file))
        if _uses_database(item):
            item.add_marker("database")
    yield
    items.sort(key=_turn)


def pytest_collection_finish():
    """Spare the garbage collector from going through the imported libraries again and again."""
    gc.collect()
    gc.freeze()


def _uses_database(item) -> bool:
    by_fixture = {"db", "transactional_db"} & set(item.fixturenames)
    return bool(by_fixture or item.get_closest_marker("django_db"))


def _turn(item) -> int:
    return next((n for n, folder in enumerate(FIRST) if item.nodeid.startswith(folder)), len(FIRST))

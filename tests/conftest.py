"""Rules for the whole suite."""

import os

import pytest
from django.test import TransactionTestCase

from tests.support import flushing


def pytest_addoption(parser):
    parser.addoption(
        "--installed",
        metavar="VENV",
        help="have tests/e2e/test_demo.py run the demo of this environment instead of our own",
    )


def pytest_configure():
    TransactionTestCase._fixture_teardown = flushing.flush


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _without_skips_in_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _without_skips_in_ci((yield))


def _without_skips_in_ci(report):
    """CI installs all that the tests need, so there a skip means that something went unchecked."""
    if report.skipped and os.environ.get("CI") == "true" and not hasattr(report, "wasxfail"):
        _, _, reason = report.longrepr
        report.outcome = "failed"
        report.longrepr = f"{reason} (CI=true allows no skips)"
    return report

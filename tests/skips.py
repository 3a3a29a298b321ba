"""With CI=true a skip is a failure, unless its reason is listed here."""

import os

import pytest

from tests.selection import OUT_OF_TIME
from tests.shared_data import NO_SHARED, SHARED

NO_MIP = "mpi-sppy's reader needs the package mip, which brings several solvers of its own"
ACCOUNTED = [OUT_OF_TIME, NO_MIP]
if not SHARED.is_dir():
    # The folder is not part of the repository, and its files are the parameters of some tests.
    ACCOUNTED += [NO_SHARED, "got empty parameter set"]


def _held_to_account(report):
    if report.skipped and os.environ.get("CI") == "true" and not hasattr(report, "wasxfail"):
        reason = report.longrepr[2].removeprefix("Skipped: ")
        if not reason.startswith(tuple(ACCOUNTED)):
            report.outcome, report.longrepr = "failed", f"CI may not skip this: {reason}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _held_to_account((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _held_to_account((yield))

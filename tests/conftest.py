import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
REFERENCE = Path(os.environ.get("EPOCPY_REFERENCE", ROOT.parent / "shared" / "reference"))


@pytest.fixture(scope="session")
def reference():
    """The folder of real inputs and of the original programs' results, which cannot be shipped."""
    if not REFERENCE.is_dir():
        pytest.skip("the reference files are absent; set EPOCPY_REFERENCE to their folder")
    return REFERENCE.resolve()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and os.environ.get("CI") and REFERENCE.is_dir() and "reference" in item.fixturenames:
        report.outcome, report.longrepr = "failed", "it skipped although the reference files are there"
    return report

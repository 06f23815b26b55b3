import os

import pytest
from hypothesis import settings

from tests.support import DATA, write_cohort

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("PDSTREAM_NO_SKIPS"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PDSTREAM_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def gaitpdb():
    folder = DATA / "gaitpdb"
    if not folder.is_dir():
        pytest.skip(f"needs real walks in {folder}; set PDSTREAM_DATA")
    return folder


@pytest.fixture(scope="session")
def simulated_manifest(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("cohort"))

import os
import signal
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from harness.rigs.lab import Lab
from harness.rigs.lsl import stay_on_loopback
from harness.support import DATA, write_cohort

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Before any test is collected, in each worker, and for every process that it starts."""
    folder = tempfile.TemporaryDirectory(prefix="pdstream-lsl-")
    config.add_cleanup(folder.cleanup)
    stay_on_loopback(Path(folder.name))
    # A shell starts a background job with SIGINT ignored, and the tests' children would inherit
    # that. A handler is not inherited, so with one they take Ctrl-C as they do at a terminal.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda number, frame: None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Marks the tests that read real data, before `-m` selects."""
    for item in items:
        if "real_data" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.real_data)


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


def _real_data(name):
    if not (DATA / name).is_dir():
        pytest.skip(f"needs real recordings in {DATA / name}; set PDSTREAM_DATA")
    return DATA / name


@pytest.fixture(scope="session")
def real_data():
    return _real_data


@pytest.fixture(scope="session")
def cases(real_data):
    """Small files in vendors' layouts, with their right answers in expected.csv."""
    return real_data("../cases").resolve()


@pytest.fixture(scope="session")
def gaitpdb(real_data):
    return real_data("gaitpdb")


@pytest.fixture(scope="session")
def egait(real_data):
    return real_data("egait")


@pytest.fixture(scope="session")
def wacom_events(real_data):
    return real_data("wacom-events")


@pytest.fixture
def lab(tmp_path):
    with Lab(tmp_path) as made:
        yield made


@pytest.fixture(scope="session")
def simulated_manifest(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("cohort"))

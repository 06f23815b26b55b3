import pytest

from harness.rigs.browser import open_page
from harness.rigs.system import require


@pytest.fixture
def page():
    require("chromium", "chromium")
    with open_page() as opened:
        yield opened

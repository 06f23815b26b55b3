import pytest

from tests.rigs.browser import open_page
from tests.rigs.system import require


@pytest.fixture
def page():
    require("chromium", "chromium")
    with open_page() as opened:
        yield opened

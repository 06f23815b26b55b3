from functools import cache

import pytest

from recipes.release_fixtures.replays import replayed
from tests.released.releases import RELEASES

# It is no test, and imports internal modules.
collect_ignore = ["make_bundles.py"]


@pytest.fixture(scope="session", params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    """The folder of one release's fixtures."""
    return request.param


@pytest.fixture(scope="session")
def replay(release):
    """Replays one of the release's cases with today's code, once."""
    return cache(lambda case: replayed(release, case))

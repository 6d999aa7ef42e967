import pytest
from hypothesis import settings

from tests.support.segmenters import by_colour  # noqa: F401

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_environment(tmp_path_factory):
    """No test reads the user's cache or asks for the default hub model."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FOCUSPULL_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("FOCUSPULL_DEPTH_MODEL", "builtin")
        patch.delenv("FOCUSPULL_CACHE_GB", raising=False)
        patch.delenv("FOCUSPULL_DEBUG", raising=False)
        yield

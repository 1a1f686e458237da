import pytest

from tests.studies.tuning.support import small_tune


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """One small, unbroken study on one worker. Tests only read it."""
    return small_tune(tmp_path_factory.mktemp("runs"), name="small")

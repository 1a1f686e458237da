import shutil

import pytest

from autode._tracking import publish
from tests.tracking.support import study_in


@pytest.fixture(scope="session")
def published(tmp_path_factory):
    out = tmp_path_factory.mktemp("published")
    assert publish(study_in(out))
    return out


@pytest.fixture
def out(published, tmp_path):
    """A copy of an output folder with one published study, "s"."""
    return shutil.copytree(published, tmp_path / "b ç%20#")

import numpy as np
import pytest
from capture_writers import Make


@pytest.fixture(scope="session")
def make():
    return Make


@pytest.fixture
def saved(tmp_path):
    """Writes bytes to a file whose name says nothing of its format."""

    def save(content, name="capture.dat"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def codes():
    return np.random.default_rng(1).integers(-120, 120, 240).astype("<i2")

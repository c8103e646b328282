import numpy as np
import pytest


@pytest.fixture
def npz(tmp_path):
    def save(name="a", **arrays):
        np.savez(tmp_path / f"{name}.npz", **arrays)
        return tmp_path / f"{name}.npz"

    return save

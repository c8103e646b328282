import numpy as np
import pytest

from sounder import info
from sounder.errors import SounderWarning


def test_levels_add_up_over_tasks(tmp_path, monkeypatch):
    monkeypatch.setattr(info, "_TASK_SAMPLES", 300)
    monkeypatch.setattr(info, "_PIECE_SAMPLES", 128)
    values = np.random.default_rng(0).normal(1, 2, 2000).view(complex)
    np.save(tmp_path / "a.npy", values)
    (channel,) = info.capture_info(tmp_path / "a.npy")["channels"]
    assert channel["mean"] == pytest.approx([values.real.mean(), values.imag.mean()])
    assert channel["rms"] == pytest.approx(np.sqrt(np.mean(abs(values) ** 2)))
    assert (channel["min"], channel["max"]) == (abs(values).min(), abs(values).max())
    assert (channel["clipped"], channel["not_finite"], channel["sample_rate"]) == (0, 0, None)


@pytest.mark.parametrize(("dtype", "rails"), [("i1", (-128, 127)), ("f4", (-90.5, 80.25))])
def test_clipping_is_counted(tmp_path, dtype, rails):
    values = np.random.default_rng(0).normal(0, 60, 5000).clip(*rails).astype(dtype)
    values.tofile(tmp_path / "a")
    with pytest.warns(SounderWarning, match="clipped"):
        (channel,) = info.capture_info(tmp_path / "a", dtype=dtype)["channels"]
    assert channel["clipped"] == np.isin(values, rails).sum() > 100


@pytest.mark.parametrize(("values", "mean"), [([1, np.nan, 3, np.inf], 2), ([np.nan] * 2, None)])
def test_nan_is_counted_and_left_out(tmp_path, values, mean):
    np.array(values, "f4").tofile(tmp_path / "a.f32")
    with pytest.warns(SounderWarning, match="2 samples are NaN"):
        (channel,) = info.capture_info(tmp_path / "a.f32")["channels"]
    assert (channel["not_finite"], channel["mean"]) == (2, mean)

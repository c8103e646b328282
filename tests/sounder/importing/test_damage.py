"""A damaged file gives a result or one clear error. SOUNDER_FUZZ sets the number of trials."""

import io
import os
from contextlib import suppress

import numpy as np
import pytest
import scipy.io

from sounder import open_channel
from sounder.errors import SounderError

TRIALS = int(os.environ.get("SOUNDER_FUZZ", 40))
F = 2e9 + 1e6 * np.delete(np.arange(9), 4)
H = np.exp(-2j * np.pi * F * 1e-7) * np.arange(1, 5)[:, None]
ARRAYS = {"H": H, "f": F, "t": 0.1 * np.arange(4)}
ROWS = [f"{f:.0f},{h.real:.4f},{h.imag:.4f}\n" for f, h in zip(F, H[0], strict=True)]


def saved(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


STRUCT = np.array([(row, F, at) for at, row in enumerate(H)], [(n, "O") for n in ARRAYS])
FILES = {
    "a.s1p": "".join(["! sweep\n# Hz S RI R 50\n", *ROWS]).replace(",", " ").encode(),
    "a.csv": "".join(["BEGIN CH1\nFreq(Hz),S21(DB),S21(DEG)\n", *ROWS, "END\n"]).encode(),
    "level4.mat": saved(lambda to: scipy.io.savemat(to, ARRAYS, format="4")),
    "struct.mat": saved(lambda to: scipy.io.savemat(to, {"m": STRUCT})),
    "a.npz": saved(
        lambda to: np.savez(to, H=H, f=F, t=np.arange(4).astype("M8[ms]"), taper="none")
    ),
}


@pytest.mark.filterwarnings("ignore::sounder.SounderWarning")
@pytest.mark.parametrize("name", FILES)
def test_damage_ends_in_finite_taps_or_one_error(tmp_path, name):
    rng, path, whole = np.random.default_rng(0), tmp_path / name, FILES[name]
    path.write_bytes(whole)
    assert open_channel(path).sizes["delay"] == 9
    for _ in range(TRIALS):
        raw = np.frombuffer(whole, np.uint8).copy()
        places = rng.integers(raw.size, size=rng.integers(1, 4))
        raw[places] = rng.choice(raw if rng.random() < 0.5 else 256, places.size)
        path.write_bytes(raw[: places[0] if rng.random() < 0.1 else None].tobytes())
        with suppress(SounderError):
            h = open_channel(path)
            assert all(np.isfinite(values).all() for values in (h.values, h.time, h.delay))

"""Random numbers keyed on (seed, position), so that any piece of a record can be made alone."""

import zlib

import numpy as np
from numpy import float32, int32, uint64

from synthetic.jit import kernel


def stream_key(seed: int, purpose: str) -> np.uint64:
    """The key of one of a seed's independent streams."""
    return _sequence(seed, purpose).generate_state(1, np.uint64)[0]


def stream_generator(seed: int, purpose: str) -> np.random.Generator:
    """A generator for the few draws that set a scene up."""
    return np.random.default_rng(_sequence(seed, purpose))


def _sequence(seed: int, purpose: str) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()),))


def complex_noise(key: np.uint64, starts: np.ndarray, count: int) -> np.ndarray:
    """Unit-power complex Gaussians at `count` positions from each of `starts`: (starts, count)."""
    parts = _gaussian_rows(key, np.asarray(starts, np.int64), count) * np.float32(np.sqrt(0.5))
    return parts[:, 0] + 1j * parts[:, 1]


@kernel()
def _gaussian_rows(key: np.uint64, starts: np.ndarray, count: int) -> np.ndarray:
    parts = np.empty((len(starts), 2, count), np.float32)
    for row in range(len(starts)):
        fill_gaussian(key, starts[row], parts[row, 0], parts[row, 1])
    return parts


@kernel(error_model="numpy")
def fill_gaussian(key: np.uint64, start: int, x: np.ndarray, y: np.ndarray) -> None:
    """Fill two float32 rows with the standard normal pairs at the positions from `start` on.

    SplitMix64 hashes the position, and the Box-Muller transform shapes it, out to 6.6 sigma. Noise
    is most of the cost of a capture. NumPy's generators cannot be entered at a given draw, and
    library calls would keep this loop from being vectorised; hence the series, good to 1e-6.
    """
    one = float32(1)
    for i in range(len(x)):
        z = key + uint64(start + i) * uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
        z ^= z >> uint64(31)

        # A uniform draw times 2^31 is split into a power of two and a rest near 1.
        bits = float32(float32(int32(z >> uint64(33))) + float32(0.5)).view(np.int32)
        octaves = int32((bits - 0x3F3504F3) >> 23)
        rest = int32(bits - (octaves << 23)).view(np.float32)
        u = (rest - one) / (rest + one)
        v = u * u
        atanh = u * (one + v * (float32(1 / 3) + v * (float32(1 / 5) + v * float32(1 / 7))))
        radius = np.sqrt(float32(int32(31 - octaves)) * float32(np.log(4)) - float32(4) * atanh)

        # The series need only reach a quarter of the angle, which is then doubled twice.
        a = float32(int32(z)) * float32(np.pi / 2**33)
        b = a * a
        sin = a * (one - b * (float32(1 / 6) - b * (float32(1 / 120) - b * float32(1 / 5040))))
        cos = np.sqrt(one - sin * sin)
        sin, cos = (sin + sin) * cos, one - (sin + sin) * sin
        x[i] = radius * (one - (sin + sin) * sin)
        y[i] = radius * (sin + sin) * cos


def random_walk(key: np.uint64, time: np.ndarray) -> np.ndarray:
    """A Wiener process whose variance grows by 1 each second, at any `time` in s.

    It is a sum of triangles with random heights, each level half as wide as the one before, from
    18 hours down to 15 ns (the Lévy construction). So no value depends on those before it.
    """
    longest, levels = 2.0**16, 43
    position = np.asarray(time) / longest
    walk = position * _gaussian_rows(key, np.zeros(1, np.int64), 1)[0, 0, 0]
    for level in range(levels):
        index, within = np.divmod(position * 2**level, 1)
        height = _gaussian_rows(key, index.astype(np.int64) + 2**level, 1)[:, 0, 0]
        walk += height * np.minimum(within, 1 - within) * 2 ** (-level / 2)
    return walk * np.sqrt(longest)

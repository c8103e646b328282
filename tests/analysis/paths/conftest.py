"""Channels written from the closed forms, with none of the generator's code."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import analysis
from analysis.paths.options import PathOptions
from analysis.paths.stage import track_paths
from sounder.errors import SounderWarning
from sounder.execution import computing
from sounder.setup import Geometry
from sounder.snapshots import impulse_response

# The quick studies here draw the scenes of benchmarks/.
sys.path.append(str(Path(__file__).parents[3]))

C = 299_792_458.0
SPEED = 138.889
CARRIER = 93.2e9
WINDOW = 3.6e-3


class Channels:
    """Builds h(t, tau) from paths given as (gain, delay), each a number or one value a snapshot."""

    @staticmethod
    def of(paths, snapshots, taps, *, interval=1e-5, bandwidth=1e9, first=0.0, noise=1e-4, **how):
        rng = np.random.default_rng(how.pop("seed", 0))
        hann = how.pop("hann", True)
        step = 1 / bandwidth / how.pop("oversampling", 1)
        delay = first + np.arange(taps) * step
        white = rng.standard_normal((snapshots, taps + 2, 2), np.float32).view(np.complex64)[..., 0]
        shaped = (white[:, 1:-1] + (white[:, 2:] + white[:, :-2]) / 2) / np.float32(1.5**0.5)
        h = (shaped if hann else white[:, 1:-1]) * np.float32(np.sqrt(noise / 2))
        period = how.get("delay_period")
        for gain, path_delay in paths:
            x = delay - np.reshape(path_delay, (-1, 1))
            x = ((x + period / 2) % period - period / 2 if period else x) * bandwidth
            x = x.astype(np.float32)
            pulse = np.sinc(x) + ((np.sinc(x - 1) + np.sinc(x + 1)) / 2 if hann else 0)
            h += np.reshape(gain, (-1, 1)).astype(np.complex64) * pulse
        attrs = {"bandwidth": bandwidth, "taper": "hann" if hann else "none", **how}
        return impulse_response(h, (np.arange(snapshots) + 0.5) * interval, delay, attrs)

    @classmethod
    def train(cls, start, windows, reflections=(), *, offset=0.0, interval=1e-5, **how):
        """h and the geometry; a reflection is (dy, level in dB, first window, end window)."""
        time = (np.arange(round(windows * WINDOW / interval)) + 0.5) * interval
        dx = start - SPEED * time
        paths, longest = [], 0.0
        for dy, level, birth, death in [(5.0, 0, 0, windows), *reflections]:
            delay = np.hypot(dx, dy) / C
            gain = 10 ** (level / 20) * np.exp(-2j * np.pi * CARRIER * delay)
            paths.append(
                (gain * ((time >= birth * WINDOW) & (time < death * WINDOW)), delay + offset)
            )
            longest = max(longest, delay.max())
        bandwidth = how.setdefault("bandwidth", 2e9)
        if "delay_period" in how:
            first, taps = 0.0, round(how["delay_period"] * bandwidth)
        else:
            first = np.floor(paths[0][1].min() * bandwidth - 16) / bandwidth
            taps = int((longest + offset - first) * bandwidth) + 16
        how = {"noise": 1e-2, "carrier_frequency": CARRIER, **how}
        h = cls.of(paths, time.size, taps, interval=interval, first=first, **how)
        return h, Geometry(speed=SPEED, start_distance=start, los_offset=5.0)

    @staticmethod
    def track(h, geometry=None, stationarity=None, workers=1, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SounderWarning)
            pdp = analysis.delay_profile(h)
        with computing(workers=workers):
            return track_paths(h, pdp, stationarity, geometry, PathOptions(**options))


@pytest.fixture(scope="session")
def channels():
    return Channels

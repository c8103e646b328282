"""A train's pass, with its reflections drawn as in section 5.1 of Yang et al."""

from typing import Any

import numpy as np

from analysis.models.train import (
    Track,
    Train,
    along_track,
    carrier_phasor,
    path_delay,
    path_doppler,
)
from synthetic.channel import Channel
from synthetic.noise import stream_generator


def draw_tracks(model: Train, duration: float, seed: int) -> tuple[Track, ...]:
    """The reflections born within `duration`. A longer record begins with the same ones.

    Births and deaths fall on the boundaries between windows.
    """
    rng = stream_generator(seed, "tracks")
    tracks: list[Track] = []
    ends: list[int] = []

    def add(window: int) -> None:
        ends.append(window + max(round(model.lifetimes.quantile(rng.random())), 1))
        dy = model.geometry_factors.quantile(rng.random(), model.los_offset)
        birth, death = window * model.window, ends[-1] * model.window
        tracks.append(Track(geometry_factor=dy, birth=birth, death=death))

    for _ in range(model.initial_paths - 1):
        add(0)
    for window in range(1, int(np.ceil(duration / model.window))):
        ends = [end for end in ends if end >= window]
        if rng.random() < model.birth_probability(1 + len(ends)):
            add(window)
    return tuple(tracks)


class TrainScene(Channel):
    """The direct path is ray 0."""

    def __init__(self, model: Train, duration: float, seed: int) -> None:
        super().__init__(duration)
        self.model = model
        given = draw_tracks(model, duration, seed) if model.tracks is None else model.tracks
        rows = [(model.los_offset, -np.inf, np.inf)]
        rows += [
            (t.geometry_factor, t.birth, np.inf if t.death is None else t.death) for t in given
        ]
        self.dy, self.birth, self.death = np.transpose(rows)

    def rays(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        model = self.model
        seen = np.flatnonzero((self.birth <= time.max()) & (self.death > time.min()))
        t, dy = time[:, None], self.dy[seen]
        dx = along_track(t, model.start_distance, model.speed)
        delay = path_delay(dx, dy)
        amplitude = model.amplitude(dx, dy, reflected=seen > 0)
        alive = (self.birth[seen] <= t) & (t < self.death[seen])
        return alive * amplitude * carrier_phasor(delay, model.carrier_frequency), delay

    @property
    def max_doppler(self) -> float:
        dx = along_track([0, self.duration], self.model.start_distance, self.model.speed)
        return float(np.abs(path_doppler(dx, self.dy.min(), self.model.f_max)).max())

    def truth(self) -> dict[str, Any]:
        tracks = [
            {
                "geometry_factor": dy,
                "order": int(self.model.reflection.order(dy)) if number else 0,
                "birth": max(birth, 0.0),
                "death": min(death, self.duration),
                "cut_start": bool(birth <= 0),
                "cut_end": bool(death >= self.duration),
                "lifetime": death - birth if np.isfinite(death) else None,
            }
            for number, (dy, birth, death) in enumerate(
                zip(self.dy, self.birth, self.death, strict=True)
            )
            if birth < self.duration and death > 0
        ]
        return {"f_max": self.model.f_max, "tracks": tracks}

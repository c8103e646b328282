"""What a path leaves in a block of samples, as a function of its place.

A place has one coordinate for each thing that is estimated, in resolution cells. The samples are
handled as *cells*, their unitary transform along each axis. White noise stays white there, and
diffuse power gathers where it arrives, so that one variance for each cell describes both.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import Self

import numpy as np
from scipy import fft

_SOFT_EDGE = 0.1
"""Share of an axis, at either end, over which a softened axis fades out."""

_FEW_CELLS = 48
_SERIES_ERROR = 3e-5
_MOST_TERMS = 24
_LARGEST_DRIFT = 4.0

DRIFT_SCALE = 0.5
"""Cells by which a path's change of delay in a window is expected to depart from the usual."""

CHIRP_SCALE = 2.0
"""The same for the change of its Doppler shift."""


@dataclass(frozen=True, eq=False)
class Axis:
    """Evenly spaced samples, in which a path at x turns as gain * exp(sign j 2 pi x position)."""

    position: np.ndarray
    """Of each sample from the reference point, in lengths of the axis."""
    gain: np.ndarray
    sign: int
    cells: np.ndarray
    """The consecutive cells that are kept; they count modulo the number of samples."""
    taper: np.ndarray | float = 1.0
    """The part of the gain that the samples do not have yet."""

    @classmethod
    def of_tones(cls, gain: np.ndarray) -> Self:
        """Tones by rising frequency. A path's phase is that of the tone in the middle."""
        index = np.arange(gain.size)
        return cls((index - gain.size // 2) / gain.size, gain, -1, index)

    @classmethod
    def of_snapshots(cls, count: int, cells: np.ndarray | None = None) -> Self:
        """Snapshots in order. A path's phase is that half-way between the first and the last."""
        index = np.arange(count)
        kept = index - count // 2 if cells is None else cells
        return cls((index - (count - 1) / 2) / count, np.ones(count), 1, kept)

    def softened(self) -> Self:
        """The axis with its ends faded out, so that no cell's power leaks to distant ones."""
        inside = (0.5 - np.abs(self.position - self.position.mean())) / _SOFT_EDGE
        taper = np.sin(np.pi / 2 * np.minimum(inside, 1)) ** 2
        # A gain that already fades at the ends needs only the rest.
        level = np.abs(self.gain) / np.abs(self.gain).max()
        taper = np.minimum(taper / np.maximum(level, 1e-30), 1)
        return replace(self, gain=self.gain * taper, taper=self.taper * taper)

    @cached_property
    def share(self) -> float:
        """Mean power of the gain."""
        return float(np.mean(np.abs(self.gain) ** 2))

    def transform(self, samples: np.ndarray) -> np.ndarray:
        """The kept cells of samples along the last axis."""
        if self.cells.size <= _FEW_CELLS:
            matrix = _dft(self.gain.size, int(self.cells[0]), self.cells.size, self.sign)
            return (samples.reshape(-1, self.gain.size) @ matrix).reshape(*samples.shape[:-1], -1)
        cells = (fft.fft if self.sign > 0 else fft.ifft)(samples, norm="ortho")
        return cells.take(self.cells, axis=-1, mode="wrap")

    def measure(self, samples: np.ndarray) -> np.ndarray:
        """The same for measured samples, which are tapered first."""
        return self.transform(samples * np.asarray(self.taper, samples.real.dtype))

    def steer(self, place: np.ndarray) -> np.ndarray:
        """The samples (..., sample) of unit paths."""
        return self.gain * np.exp(self.rate * place[..., None])

    @cached_property
    def rate(self) -> np.ndarray:
        """The derivative of `steer` by the place, over `steer`."""
        return self.sign * 2j * np.pi * self.position

    def match(self, cells: np.ndarray, finer: int) -> np.ndarray:
        """Correlation of cells (last axis) with a path of unit energy, `finer` times a cell."""
        count = self.cells.size
        gain = self.gain[(np.arange(count) * self.gain.size + self.gain.size // 2) // count]
        there, back = (fft.fft, fft.ifft) if self.sign > 0 else (fft.ifft, fft.fft)
        samples = back(cells, norm="ortho") * (gain.conj() / np.linalg.norm(gain))
        return there(samples, count * finer, norm="backward" if self.sign > 0 else "forward")

    def apart(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Cells between places, the shorter way round."""
        count = self.gain.size
        return np.abs((first - second + count / 2) % count - count / 2)


@lru_cache(64)
def _dft(size: int, first: int, count: int, sign: int) -> np.ndarray:
    """Some columns of the unitary transform; for a few, they are quicker than the whole of it."""
    roots = np.exp(-sign * 2j * np.pi * np.arange(size) / size) / np.sqrt(size)
    return roots[np.outer(np.arange(size), first + np.arange(count)) % size]


@lru_cache(64)
def _powers(first: float, size: int) -> np.ndarray:
    """(power, sample) of the positions of an axis."""
    return np.vander(first + np.arange(size) / size, _MOST_TERMS + 2, True).T.copy()


class Aperture(ABC):
    """The signals of paths. Another kind of measurement, an array say, is another subclass.

    Cells are shaped (look, ...axes). A path has one place, but its own amplitude in each look.
    """

    @property
    @abstractmethod
    def axes(self) -> tuple[Axis, ...]:
        """The axes that are searched. They are the first coordinates of a place."""

    @property
    @abstractmethod
    def scales(self) -> np.ndarray:
        """For each further coordinate, its expected standard deviation about 0."""

    @abstractmethod
    def signals(self, place: np.ndarray) -> np.ndarray:
        """Unit paths at `place` (coordinate, path), then their derivative by each coordinate.

        The shape is (look or 1, 1 + coordinate, path, ...axes).
        """

    @abstractmethod
    def softened(self) -> Self:
        """The aperture with each axis `Axis.softened`."""

    @cached_property
    def share(self) -> float:
        """Noise power of a cell over that of a sample."""
        return float(np.prod([axis.share for axis in self.axes]))

    @cached_property
    def energy(self) -> float:
        """Of a unit path in one look."""
        return self.share * float(np.prod([axis.gain.size for axis in self.axes]))

    def measure(self, samples: np.ndarray) -> np.ndarray:
        """The cells of samples (look, ...axes)."""
        for number, axis in reversed(list(enumerate(self.axes, 1))):
            samples = axis.measure(samples.swapaxes(number, -1)).swapaxes(number, -1)
        return np.ascontiguousarray(samples, complex)

    def scan(self, cells: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
        """Places and energies of the paths that best match the cells, down to `least`."""
        finer = 4 if len(self.axes) == 1 else 2
        for number, axis in enumerate(self.axes, 1):
            cells = axis.match(cells.swapaxes(number, -1), finer).swapaxes(number, -1)
        energy = (cells.real**2 + cells.imag**2).sum(axis=0)
        index = peaks(energy, least)
        place = np.zeros((len(self.axes) + self.scales.size, index.shape[1]))
        for number, axis in enumerate(self.axes):
            place[number] = axis.cells[0] + index[number] / finer
        return place, energy[tuple(index)]

    def distances(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Cells from each of some places to each of others, as (axis, first, second)."""
        return np.array(
            [axis.apart(first[n, :, None], second[n]) for n, axis in enumerate(self.axes)]
        )

    def surroundings(self, place: np.ndarray, reach: float) -> np.ndarray:
        """(path, ...axes): near 1 within `reach` cells of each path, and falling fast beyond."""
        count, dimensions = place.shape[1], len(self.axes)
        parts = []
        for number, axis in enumerate(self.axes):
            near = 1 / (1 + (axis.apart(place[number, :, None], axis.cells) / reach) ** 6)
            shape = [axis.cells.size if n == number else 1 for n in range(dimensions)]
            parts.append(near.reshape(count, *shape))
        return reduce(np.multiply, parts)


def peaks(image: np.ndarray, least: float) -> np.ndarray:
    """Indices (axis, peak) of the local maxima above `least` of a circular image, highest first."""
    index = np.array(np.unravel_index(np.flatnonzero(image > least), image.shape))
    offsets = np.indices((3,) * image.ndim).reshape(image.ndim, -1, 1) - 1
    near = image.take(np.ravel_multi_index(tuple(index[:, None] + offsets), image.shape, "wrap"))
    # Of two equal cells, exactly one survives.
    index = index[:, near.argmax(axis=0) == len(near) // 2]
    return index[:, np.argsort(-image[tuple(index)], kind="stable")]


@dataclass(frozen=True, eq=False)
class Sweeps(Aperture):
    """Snapshots (look, tone) whose phases have nothing to do with each other.

    A place is a delay and, with several looks, its change from the first look to the last.
    """

    tones: Axis
    looks: int = 1

    @property
    def axes(self) -> tuple[Axis, ...]:
        return (self.tones,)

    @property
    def scales(self) -> np.ndarray:
        return np.full(int(self.looks > 1), DRIFT_SCALE)

    def softened(self) -> Self:
        return replace(self, tones=self.tones.softened())

    def signals(self, place: np.ndarray) -> np.ndarray:
        lag = (
            Axis.of_snapshots(self.looks).position[:, None] if self.looks > 1 else np.zeros((1, 1))
        )
        samples = self.tones.steer(place[0] + lag * place[-1])
        parts = [samples, samples * self.tones.rate]
        if self.looks > 1:
            parts.append(parts[1] * lag[..., None])
        return self.tones.transform(np.stack(parts, axis=1))


Movement = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From the delays and Doppler shifts of paths to the change of each in a window, all in cells."""


@dataclass(frozen=True, eq=False)
class Window(Aperture):
    """Snapshots (1, tone, snapshot) in which the phase of each path turns smoothly.

    A place is a delay and a Doppler shift. With `free`, it also has the amounts by which their
    changes in the window exceed those of `movement`.
    """

    tones: Axis
    snapshots: Axis
    movement: Movement
    free: bool = True

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.tones, self.snapshots

    @property
    def scales(self) -> np.ndarray:
        return np.array([DRIFT_SCALE, CHIRP_SCALE] if self.free else [])

    def softened(self) -> Self:
        return replace(self, tones=self.tones.softened(), snapshots=self.snapshots.softened())

    def changes(self, place: np.ndarray) -> np.ndarray:
        """(2, path): the change of delay and of Doppler shift in the window."""
        return np.array(self.movement(place[0], place[1])) + (place[2:] if self.free else 0)

    def signals(self, place: np.ndarray) -> np.ndarray:
        # A changing delay ties the axes together by exp(-j 2 pi drift f t). Its power series keeps
        # them apart, so that only short vectors are transformed.
        drift, chirp = self.changes(place)
        drift = np.clip(drift, -_LARGEST_DRIFT, _LARGEST_DRIFT)
        order = np.arange(_MOST_TERMS)
        series = np.cumprod(
            np.where(order, -2j * np.pi * drift[:, None], 1) / order.clip(1), axis=1
        )
        terms = int(np.sum(np.abs(series).max(axis=0, initial=0) / 4.0**order > _SERIES_ERROR)) or 1
        time = self.snapshots.position
        turning = np.exp(2j * np.pi * time * (place[1, :, None] + chirp[:, None] / 2 * time))
        tones, snapshots = (
            axis.transform(
                samples[:, None]
                * _powers(axis.position[0], axis.gain.size)[: terms + 1 + self.free]
            )
            for axis, samples in zip(
                self.axes, (self.tones.steer(place[0]), self.snapshots.gain * turning), strict=True
            )
        )
        # For the signal and each derivative: the further powers of f and of t, and a factor.
        kinds = [(0, 0, 1), (1, 0, -2j * np.pi), (0, 1, 2j * np.pi)]
        kinds += [(1, 1, -2j * np.pi), (0, 2, 1j * np.pi)] if self.free else []
        shape = (1, len(kinds), place.shape[1], tones.shape[-1], snapshots.shape[-1])
        result = np.empty(shape, complex)
        for out, (f, t, factor) in zip(result[0], kinds, strict=True):
            left = tones[:, f : f + terms] * (factor * series[:, :terms, None])
            np.matmul(left.swapaxes(1, 2), snapshots[:, t : t + terms], out=out)
        return result

"""Choosing the engine for a `BinFilter`, and keeping one for each thread."""

import threading
import weakref
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np

from sounder.correlation.bins import BinFilter

Workspace = TypeVar("Workspace")

_THREAD = threading.local()


class Engine(Protocol):
    batch: int

    def __call__(self, periods: np.ndarray, out: np.ndarray) -> None:
        """Filter each row of samples into a row of `out`."""

    def add(self, periods: np.ndarray, out: np.ndarray) -> tuple[float, float]:
        """Sum `periods` (snapshot, period, sample) into the float32 or complex64 rows of `out`.

        Returns the lowest and the highest value met, which saves a pass to look for clipping.
        """


def per_thread(owner: object, build: Callable[[], Workspace]) -> Workspace:
    """This thread's plans and buffers for `owner`, which itself stays stateless and picklable."""
    workspaces: dict[object, Any] = vars(_THREAD).setdefault("kept", weakref.WeakKeyDictionary())
    if owner not in workspaces:
        workspaces[owner] = build()
    return workspaces[owner]


def build_engine(bin_filter: BinFilter, choice: str) -> Engine:
    """The vector kernel where `choice` is "auto" and it suits, or else FFTW."""
    # Each engine's library takes a tenth of a second to import.
    if choice == "auto":
        from sounder.correlation.simd.engine import SimdEngine, suits

        if suits(bin_filter):
            return SimdEngine(bin_filter)
    from sounder.correlation.fftw import FftwEngine

    return FftwEngine(bin_filter)

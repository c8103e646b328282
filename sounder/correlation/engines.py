"""Choosing the engine for a `PeriodFilter`, and keeping one for each thread."""

import threading
import weakref
from collections.abc import Callable
from functools import cache
from typing import Any, Protocol, TypeVar

import numpy as np

from sounder.correlation.period_filter import PeriodFilter

Workspace = TypeVar("Workspace")

_THREAD = threading.local()


class Engine(Protocol):
    batch: int

    def __call__(
        self, samples: np.ndarray, firsts: np.ndarray, out: np.ndarray, ramps: np.ndarray | None
    ) -> tuple[float, float]:
        """Filter the period at each of the `firsts` in the row of `samples` into a row of `out`.

        `ramps` has a phase and a slope for each, if the filter is ramped. Returns bounds on the
        values met, which saves a pass to look for clipping.
        """

    def add(self, periods: np.ndarray, out: np.ndarray) -> tuple[float, float]:
        """Sum `periods` (snapshot, period, sample) into the float32 or complex64 rows of `out`.

        Returns the lowest and the highest value met.
        """


def per_thread(owner: object, build: Callable[[], Workspace], key: object = None) -> Workspace:
    """This thread's plans and buffers for `owner`, which itself stays stateless and picklable.

    They are built anew when the `key` changes.
    """
    workspaces: dict[object, Any] = vars(_THREAD).setdefault("kept", weakref.WeakKeyDictionary())
    if owner not in workspaces or workspaces[owner][0] != key:
        workspaces[owner] = key, build()
    return workspaces[owner][1]


def build_engine(wanted: PeriodFilter, choice: str) -> Engine:
    """The vector kernel where `choice` is "auto" and it can run, or else FFTW."""
    if choice == "auto" and kernel_failure() is None:
        from sounder.correlation.simd.engine import SimdEngine, suits

        if suits(wanted):
            return SimdEngine(wanted)
    from sounder.correlation.fftw import FftwEngine

    return FftwEngine(wanted)


@cache
def kernel_failure() -> str | None:
    """Why the vector kernel cannot run on this machine, if it cannot."""
    try:
        from sounder.correlation.simd.engine import try_compiler

        try_compiler()
    except Exception as error:
        # A missing library, a policy against executable memory and an LLVM that does not know the
        # processor each raise something else.
        return f"{type(error).__name__}: {error}"
    return None

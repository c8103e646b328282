"""Tables of compiled steps, run in one call: each return to Python would wait for its lock."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from sounder.correlation.simd import routines
from sounder.correlation.simd.assembler import ARGUMENTS
from sounder.correlation.simd.cells import cell_bytes
from sounder.correlation.simd.factors import Pass, plan
from sounder.correlation.simd.machine import compiled

Step = list[int]
"""A routine's address and its arguments."""

_NEAREST_CACHE_BYTES = 32 << 10
_SCATTERED_BYTES = 512 << 10
"""A larger buffer is filled in order, since writing all over it would miss the cache each time."""
_Routine = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)


class Program:
    """Makes steps, and keeps alive the arrays that they point to."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self._kept: list[np.ndarray] = []

    def step(self, routine: tuple[Callable[..., None], *tuple[Any, ...]], *arguments: Any) -> Step:
        """`routine` is its emitter and variant. An argument is a number or a contiguous array."""
        arrays = [each for each in arguments if isinstance(each, np.ndarray)]
        assert all(array.flags.c_contiguous for array in arrays)
        self._kept += arrays
        words = [each.ctypes.data if isinstance(each, np.ndarray) else each for each in arguments]
        address = compiled(routine[0], self.lanes, *routine[1:])
        return [address, *words, *[0] * (ARGUMENTS - len(words))]

    def run(self, steps: np.ndarray, records: np.ndarray | None = None) -> None:
        """Run a table of steps, once for each of the `records` if there are any."""
        words = np.zeros(ARGUMENTS, np.int64)
        words[:3] = steps.ctypes.data, steps.size // steps.shape[-1], 1
        if records is not None:
            words[2:5] = len(records), records.strides[0], records.ctypes.data
        _Routine(compiled(routines.repeat, self.lanes, False))(words.ctypes.data, None)


class Transform:
    """A buffer of cells, and the steps that transform it in place."""

    def __init__(self, program: Program, size: int) -> None:
        self._program, self._cell = program, cell_bytes(program.lanes)
        self._plan = plan(size, size * self._cell > _SCATTERED_BYTES)
        spare = np.empty((size + 1) * self._cell, np.uint8)
        self.buffer = spare[-spare.ctypes.data % self._cell :]

    def inputs(self, slots: np.ndarray) -> np.ndarray:
        """Where these inputs go, in bytes."""
        return (self._plan.inputs[slots] * self._cell).astype(np.int32)

    def outputs(self, bins: np.ndarray) -> np.ndarray:
        """Where these bins end up, in bytes; their numbers wrap round."""
        return (self._plan.outputs.take(bins % len(self._plan.outputs)) * self._cell).astype("i4")

    def steps(self, filled: np.ndarray) -> list[Step]:
        """Clear all halves of cells but those at the bytes `filled`, and transform."""
        half, size = self._cell // 2, len(self._plan.inputs)
        is_empty = np.ones(2 * size, bool)
        is_empty[filled // half] = False
        empty = (np.flatnonzero(is_empty) * half).astype(np.int32)
        clear = self._program.step((routines.clear,), self.buffer, empty, len(empty))
        whole = self._repeat(False, self._passes(self._plan.passes, size), 1, 0, self.buffer)
        return [clear, whole] if len(empty) else [whole]

    def _passes(self, passes: list[Pass], points: int) -> list[Step]:
        """A pass leaves independent parts; each is finished while it is in the cache."""
        first, *rest = passes
        if not rest or points * self._cell <= _NEAREST_CACHE_BYTES:
            return [self._butterflies(each, points) for each in passes]
        part = points // first.radix
        parts = self._repeat(True, self._passes(rest, part), first.radix, part * self._cell)
        return [self._butterflies(first, points), parts]

    def _repeat(self, nested: bool, steps: list[Step], *arguments: Any) -> Step:
        table = np.array(steps, np.int64)
        return self._program.step((routines.repeat, nested), table, len(steps), *arguments)

    def _butterflies(self, each: Pass, points: int) -> Step:
        routine = (routines.butterflies, each.radix, each.span > 1)
        blocks = points // each.block
        return self._program.step(routine, blocks, each.span, each.inner, each.twiddles)

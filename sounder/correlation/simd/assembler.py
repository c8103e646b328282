"""Just enough over llvmlite to write vector loops with Python's operators."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir

ARGUMENTS = 9
"""A routine takes the address of this many int64 words, and one more word: its context."""

WORD = ir.IntType(64)
FLOAT = ir.FloatType()
ROUTINE = ir.FunctionType(ir.VoidType(), [WORD, WORD])
_INDEX = ir.IntType(32)


@dataclass(frozen=True)
class Value:
    """An int64 or a vector of floats. Arithmetic on it emits the instruction."""

    builder: ir.IRBuilder
    lanes: int
    llvm: ir.Value

    def like(self, llvm: ir.Value) -> "Value":
        return Value(self.builder, self.lanes, llvm)

    def _apply(self, operation: str, other: "Value | float") -> "Value":
        kind = self.llvm.type
        if isinstance(other, Value):
            operand = other.llvm
        else:
            operand = kind(other) if kind == WORD else kind([float(np.float32(other))] * self.lanes)
        if kind == WORD:
            return self.like(getattr(self.builder, operation)(self.llvm, operand))
        # "contract" lets a multiplication and an addition fuse, and allows nothing else.
        emit = getattr(self.builder, f"f{operation}")
        return self.like(emit(self.llvm, operand, flags=["contract"]))

    def __add__(self, other: "Value | float") -> "Value":
        return self._apply("add", other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self._apply("sub", other)

    def __mul__(self, other: "Value | float") -> "Value":
        return self._apply("mul", other)

    def __neg__(self) -> "Value":
        return self.like(self.builder.fneg(self.llvm))

    def minimum(self, other: "Value") -> "Value":
        return self._choose("<", other)

    def maximum(self, other: "Value") -> "Value":
        return self._choose(">", other)

    def _choose(self, relation: str, other: "Value") -> "Value":
        builder = self.builder
        compare = builder.icmp_signed if self.llvm.type == WORD else builder.fcmp_ordered
        first = compare(relation, self.llvm, other.llvm)
        return self.like(builder.select(first, self.llvm, other.llvm))

    def shuffle(self, other: "Value", picks: list[int]) -> "Value":
        """Lanes picked from this vector and from `other`, whose numbers follow."""
        mask = ir.VectorType(_INDEX, self.lanes)(picks)
        return self.like(self.builder.shuffle_vector(self.llvm, other.llvm, mask))

    def single(self) -> "Value":
        """A vector of doubles, rounded to floats."""
        return self.like(self.builder.fptrunc(self.llvm, ir.VectorType(FLOAT, self.lanes)))

    # The rest treat an int64 as an address.

    def _pointer(self, kind: ir.Type) -> ir.Value:
        return self.builder.inttoptr(self.llvm, kind.as_pointer())

    def _load(self, kind: ir.Type) -> ir.Value:
        return self.builder.load(self._pointer(kind), align=1)

    def word(self) -> "Value":
        return self.like(self._load(WORD))

    def index(self) -> "Value":
        """An int32, as a word."""
        return self.like(self.builder.sext(self._load(_INDEX), WORD))

    def doubles(self) -> "Value":
        return self.like(self._load(ir.VectorType(ir.DoubleType(), self.lanes)))

    def vector(self, stored: str = "float32") -> "Value":
        """Consecutive values of the NumPy type `stored` (float32 or an integer), as floats."""
        floats = ir.VectorType(FLOAT, self.lanes)
        if stored == "float32":
            return self.like(self._load(floats))
        integers = self._load(ir.VectorType(ir.IntType(8 * np.dtype(stored).itemsize), self.lanes))
        convert = self.builder.uitofp if stored.startswith("u") else self.builder.sitofp
        return self.like(convert(integers, floats))

    def broadcast(self) -> "Value":
        """One float in every lane."""
        empty = ir.VectorType(FLOAT, self.lanes)(ir.Undefined)
        first = self.like(self.builder.insert_element(empty, self._load(FLOAT), _INDEX(0)))
        return first.shuffle(first, [0] * self.lanes)

    def zeros(self) -> "Value":
        return self.like(ir.VectorType(FLOAT, self.lanes)(None))

    def store(self, vector: "Value") -> None:
        self.builder.store(vector.llvm, self._pointer(vector.llvm.type), align=1)

    def prefetch(self) -> None:
        """Start to fetch this address into the cache; it need not be valid."""
        pointer = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, _INDEX, _INDEX, _INDEX])
        fetch = self.builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        self.builder.call(fetch, [self._pointer(ir.IntType(8)), _INDEX(0), _INDEX(3), _INDEX(1)])

    def call(self, arguments: "Value", context: "Value") -> None:
        self.builder.call(self._pointer(ROUTINE), [arguments.llvm, context.llvm])


@contextmanager
def loop(count: Value, carried: list[Value] | None = None) -> Iterator[Value]:
    """Repeat the block for an index from 0 to `count` - 1; `count` is at least 1.

    What the block leaves in the list `carried` is there for the next round, and after the last.
    """
    builder, carried = count.builder, carried or []
    before, body = builder.block, builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    starts = [WORD(0), *(value.llvm for value in carried)]
    index, *others = merges = [builder.phi(start.type) for start in starts]
    carried[:] = map(count.like, others)
    yield count.like(index)
    following = builder.add(index, WORD(1))
    ends = [following, *(value.llvm for value in carried)]
    for merge, start, end in zip(merges, starts, ends, strict=True):
        merge.add_incoming(start, before)
        merge.add_incoming(end, builder.block)
    after = builder.append_basic_block()
    builder.cbranch(builder.icmp_signed("<", following, count.llvm), body, after)
    builder.position_at_end(after)


def assemble(emit: Callable[..., None], lanes: int, *variant: Any) -> str:
    """The LLVM text of ``emit(arguments, context, *variant)``, as the function "routine"."""
    module = ir.Module()
    function = ir.Function(module, ROUTINE, "routine")
    function.attributes.add("nounwind")
    builder = ir.IRBuilder(function.append_basic_block())
    table, context = (Value(builder, lanes, argument) for argument in function.args)
    emit([(table + 8 * n).word() for n in range(ARGUMENTS)], context, *variant)
    builder.ret_void()
    return str(module)

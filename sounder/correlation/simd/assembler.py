"""Just enough over llvmlite to write vector loops with Python's operators."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import binding, ir

LANES = 8
ARGUMENTS = 5
"""A routine takes the address of this many int64 words: sizes and addresses."""

WORD = ir.IntType(64)
FLOAT = ir.FloatType()
VECTOR = ir.VectorType(FLOAT, LANES)
ROUTINE = ir.FunctionType(ir.VoidType(), [WORD])

_COMPILING = threading.Lock()
_COMPILED: dict[tuple[Any, ...], tuple[int, Any]] = {}


@dataclass(frozen=True)
class Value:
    """An int64 or a vector of floats. Arithmetic on it emits the instruction."""

    builder: ir.IRBuilder
    llvm: ir.Value

    def _apply(self, operation: str, other: "Value | float") -> "Value":
        kind = self.llvm.type
        if isinstance(other, Value):
            operand = other.llvm
        else:
            operand = kind(other) if kind == WORD else kind([float(np.float32(other))] * LANES)
        if kind == WORD:
            return Value(self.builder, getattr(self.builder, operation)(self.llvm, operand))
        # "contract" lets a multiplication and an addition fuse, and allows nothing else.
        emit = getattr(self.builder, f"f{operation}")
        return Value(self.builder, emit(self.llvm, operand, flags=["contract"]))

    def __add__(self, other: "Value | float") -> "Value":
        return self._apply("add", other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self._apply("sub", other)

    def __mul__(self, other: "Value | float") -> "Value":
        return self._apply("mul", other)

    def minimum(self, other: "Value") -> "Value":
        return self._choose("<", other)

    def maximum(self, other: "Value") -> "Value":
        return self._choose(">", other)

    def _choose(self, relation: str, other: "Value") -> "Value":
        builder = self.builder
        compare = builder.icmp_signed if self.llvm.type == WORD else builder.fcmp_ordered
        first = compare(relation, self.llvm, other.llvm)
        return Value(builder, builder.select(first, self.llvm, other.llvm))

    def shuffle(self, other: "Value", picks: list[int]) -> "Value":
        """Lanes picked from this vector (0 to 7) and `other` (8 to 15)."""
        mask = ir.VectorType(ir.IntType(32), LANES)(picks)
        return Value(self.builder, self.builder.shuffle_vector(self.llvm, other.llvm, mask))

    # The rest treat an int64 as an address.

    def pointer(self, kind: ir.Type) -> ir.Value:
        return self.builder.inttoptr(self.llvm, kind.as_pointer())

    def word(self) -> "Value":
        return Value(self.builder, self.builder.load(self.pointer(WORD), align=8))

    def vector(self, stored: str = "float32") -> "Value":
        """Eight values of the NumPy type `stored` (float32 or a signed integer), as floats."""
        if stored == "float32":
            return Value(self.builder, self.builder.load(self.pointer(VECTOR), align=1))
        kind = ir.VectorType(ir.IntType(8 * np.dtype(stored).itemsize), LANES)
        integers = self.builder.load(self.pointer(kind), align=1)
        return Value(self.builder, self.builder.sitofp(integers, VECTOR))

    def broadcast(self) -> "Value":
        """One float in every lane."""
        number = self.builder.load(self.pointer(FLOAT), align=4)
        first = self.builder.insert_element(VECTOR(ir.Undefined), number, ir.IntType(32)(0))
        return Value(self.builder, first).shuffle(Value(self.builder, first), [0] * LANES)

    def store(self, vector: "Value") -> None:
        self.builder.store(vector.llvm, self.pointer(VECTOR), align=1)

    def call(self, arguments: "Value") -> None:
        self.builder.call(self.pointer(ROUTINE), [arguments.llvm])


@contextmanager
def loop(count: Value) -> Iterator[Value]:
    """Repeat the block for an index from 0 to `count` - 1; `count` is at least 1."""
    builder = count.builder
    before, body = builder.block, builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    index = builder.phi(WORD)
    index.add_incoming(WORD(0), before)
    yield Value(builder, index)
    following = builder.add(index, WORD(1))
    index.add_incoming(following, builder.block)
    after = builder.append_basic_block()
    builder.cbranch(builder.icmp_signed("<", following, count.llvm), body, after)
    builder.position_at_end(after)


def compiled(emit: Callable[..., None], *variant: Any) -> int:
    """Address of the machine code for ``emit(arguments, *variant)``, compiled once a process."""
    with _COMPILING:
        if (emit, *variant) not in _COMPILED:
            module = ir.Module()
            function = ir.Function(module, ROUTINE, "routine")
            builder = ir.IRBuilder(function.append_basic_block())
            table = Value(builder, function.args[0])
            emit([(table + 8 * n).word() for n in range(ARGUMENTS)], *variant)
            builder.ret_void()
            engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), _host())
            engine.finalize_object()
            # The engine owns the code, so it is kept with the address.
            _COMPILED[emit, *variant] = engine.get_function_address("routine"), engine
        return _COMPILED[emit, *variant][0]


def _host() -> binding.TargetMachine:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        cpu=binding.get_host_cpu_name(),
        features=binding.get_host_cpu_features().flatten(),
        opt=2,
        jit=True,
    )

"""Machine code for this processor, compiled once and then loaded from disk."""

import hashlib
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from llvmlite import binding

from sounder.cache import keep, recall
from sounder.correlation.simd.assembler import assemble

_COMPILING = threading.Lock()
_LOADED: dict[tuple[Any, ...], tuple[int, Any]] = {}


def compiled(emit: Callable[..., None], lanes: int, *variant: Any) -> int:
    """Address of the machine code for ``emit(arguments, context, *variant)``."""
    name = (emit.__name__, lanes, *variant)
    with _COMPILING:
        if name not in _LOADED:
            key = repr((_fingerprint(), name))
            if (code := recall(key)) is None:
                code = _target().emit_object(_module(assemble(emit, lanes, *variant)))
                keep(key, code)
            engine = binding.create_mcjit_compiler(_module(""), _target())
            engine.add_object_file(binding.ObjectFileRef.from_data(code))
            engine.finalize_object()
            if not (address := engine.get_function_address("routine")):
                raise RuntimeError(f"LLVM could not load the routine {emit.__name__}")
            # The engine owns the code, so it is kept with the address.
            _LOADED[name] = address, engine
        return _LOADED[name][0]


def widest_lanes() -> int:
    """Floats in a vector register; two narrow registers also serve as one of eight."""
    return 16 if "+avx512f" in _host()[2].split(",") else 8


@cache
def _host() -> tuple[str, str, str]:
    binding.check_jit_execution()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    features = binding.get_host_cpu_features().flatten()
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def _target() -> binding.TargetMachine:
    triple, cpu, features = _host()
    target = binding.Target.from_triple(triple)
    return target.create_target_machine(cpu=cpu, features=features, opt=2, jit=True)


def _module(text: str) -> binding.ModuleRef:
    module = binding.parse_assembly(text)
    module.triple = _host()[0]
    return module


@cache
def _fingerprint() -> tuple[Any, ...]:
    """All that the code depends on. A home folder may be shared by different processors."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py*")))
    return hashlib.sha256(sources).hexdigest(), binding.llvm_version_info, _host()

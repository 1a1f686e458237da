"""A disk cache that cannot serve stale code.

numba's own cache watches one file, so it misses an edit to a callee or a constant in another.
Ours names each entry after a digest of everything that the function can reach. A wheel can
bring entries along, in a bundle for each kind of processor.
"""

import contextlib
import hashlib
import pickle
import sys
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numpy as np
from llvmlite import binding as llvm
from numba.core import caching, compiler, config

_LIBRARIES = {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names}
# Overloads and lowerings are found by type, not by name, so this package counts as a whole.
_MACHINERY = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))

BUNDLES = Path(__file__).with_name("bundles")  # tools/bundle_kernels.py fills it, for a wheel
_LEVEL_3 = "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse4.2 xsave"
PROCESSORS = {  # LLVM's names, the best first, and the features that code for each may use
    "x86-64-v4": f"{_LEVEL_3} avx512f avx512bw avx512cd avx512dq avx512vl",
    "x86-64-v3": _LEVEL_3,
}


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_objects(constant)


def _describe_function(function: FunctionType, seen: set[int]) -> Iterator[bytes]:
    codes = list(_code_objects(function.__code__))
    names = sorted({name for code in codes for name in code.co_names})
    reached = [function.__defaults__, *(cell.cell_contents for cell in function.__closure__ or ())]
    for code in codes:
        yield code.co_code + repr(code.co_names).encode()
        reached.append(code.co_consts)
    reached += [function.__globals__[name] for name in names if name in function.__globals__]
    modules: set[str] = set()
    for value in reached:  # grows while modules open up
        if not isinstance(value, ModuleType):
            yield from _describe(value, seen)
        elif value.__name__.partition(".")[0] not in _LIBRARIES and value.__name__ not in modules:
            modules.add(value.__name__)
            reached += [vars(value)[name] for name in names if name in vars(value)]


def _describe(value: Any, seen: set[int]) -> Iterator[bytes]:
    if isinstance(value, np.ndarray | np.generic):
        yield repr((value.dtype, value.shape)).encode() + value.tobytes()
    elif isinstance(value, bool | int | float | complex | str | bytes | None):
        yield repr(value).encode()
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value))).encode()
    elif isinstance(value, dict):
        yield from _describe(list(value.items()), seen)
    elif isinstance(value, type):
        yield repr((value.__name__, getattr(value, "_fields", ()))).encode()
    elif callable(value) and id(value) not in seen:
        seen.add(id(value))
        yield from _describe(getattr(value, "targetoptions", None), seen)
        function = getattr(value, "py_func", getattr(value, "__wrapped__", value))
        library = str(getattr(function, "__module__", "")).partition(".")[0] in _LIBRARIES
        if isinstance(function, FunctionType) and not library:
            yield from _describe_function(function, seen)
        else:
            yield str(getattr(function, "__name__", "")).encode()


def digest(value: Any) -> str:
    """A digest of a function's code, its callees' code and the constants that they read."""
    return hashlib.sha256(b"\0".join(_describe(value, set()))).hexdigest()


def code_size(function: Any) -> int:
    """The size of a function's code and its callees'. The time to compile it grows with this."""
    return sum(map(len, _describe(function, set())))


def texts_in(function: Any) -> list[str]:
    """The constant texts that a function and its callees read."""
    parts = _describe(function, set())
    return [part[1:-1].decode(errors="replace") for part in parts if part[:1] == part[-1:] == b"'"]


def bundle_name(processor: str) -> str:
    """The name of the folder of kernels for this Python, this system and that processor."""
    return f"{sys.implementation.cache_tag}-{llvm.get_process_triple()}-{processor}"


@cache
def _bundle() -> Path | None:
    """The best bundle that this processor can run, unless numba is set to compile for another."""
    if config.CPU_NAME or config.CPU_FEATURES or not config.ENABLE_AVX or not BUNDLES.exists():
        return None
    features = llvm.get_host_cpu_features()
    for processor, needed in PROCESSORS.items():
        folder = BUNDLES / bundle_name(processor)
        if all(map(features.get, needed.split())) and folder.exists():
            return folder
    return None


class _DiskCache(caching.FunctionCache):
    """numba's files, under our name for the entry."""

    def __init__(self, function: FunctionType, key: str) -> None:
        super().__init__(function)
        stem = f"{function.__name__.strip('<>')}-{key}"
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, stem, key)
        self.data_path = Path(self.cache_path, f"{stem}.1.nbc")

    def _index_key(self, signature: Any, codegen: Any) -> str:
        return "only"


class KernelCache(caching.NullCache):
    """One kernel's code: in the wheel's bundle, or on disk if some folder is writable."""

    def __init__(self, dispatcher: Any, signature: Any) -> None:
        function = dispatcher.py_func
        settings = (config.BOUNDSCHECK, str(signature), function.__module__)
        versions = (caching.numba.__version__, llvmlite.__version__)
        self.name_in_bundle = digest((dispatcher, _MACHINERY, versions, settings))[:24]
        bundled = (bundle := _bundle()) and bundle / self.name_in_bundle
        self._bundled = bundled if bundled and bundled.exists() else None
        machine = (dispatcher.targetctx.codegen().magic_tuple(), sys.version, np.__version__)
        self.on_disk: _DiskCache | None = None
        with contextlib.suppress(RuntimeError, OSError):  # no source file, or nowhere to write
            self.on_disk = _DiskCache(function, digest((self.name_in_bundle, machine))[:24])

    def is_filled(self) -> bool:
        return bool(self._bundled or (self.on_disk and self.on_disk.data_path.exists()))

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Load the code. If it is missing or damaged, return None, and the kernel is compiled."""
        if self._bundled:
            with contextlib.suppress(Exception):
                target_context.refresh()
                parts = pickle.loads(zlib.decompress(self._bundled.read_bytes()))
                return compiler.CompileResult._rebuild(target_context, *parts)
        with contextlib.suppress(Exception):
            return self.on_disk and self.on_disk.load_overload(signature, target_context)

    def save_overload(self, signature: Any, result: Any) -> None:
        if self.on_disk:
            with contextlib.suppress(OSError):  # a full disk costs the next start its speed
                self.on_disk.save_overload(signature, result)

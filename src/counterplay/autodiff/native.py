"""Compile CasADi functions to machine code, and keep it in the user's cache folder.

Nothing here can fail a solve: without a compiler, the caller runs interpreted.
"""

import contextlib
import ctypes
import hashlib
import math
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Sequence
from importlib import resources
from pathlib import Path
from typing import TypeVar

import casadi as ca
from platformdirs import user_cache_path

from counterplay.autodiff import compiler
from counterplay.errors import CounterplayWarning

# Without fused multiply-adds, compiled and interpreted code give the same bits.
_FLAGS = ("-O1", "-ffp-contract=off", "-fno-math-errno", "-shared")
_POSIX_FLAGS = ("-fPIC", "-lm")  # Windows needs neither, and its clang refuses both
_SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
# With GCC 12, an instruction takes 200 µs to compile and then saves 5 ns each time that it is run.
LEAST_WORK = 1e8  # interpreted instructions, which take half a second: a shorter wait is not worth a file
_RUNS_TO_REPAY = 40_000
_MOST_INSTRUCTIONS = 100_000  # or table entries; there the time for each has doubled, and memory grows too
_Loaded = TypeVar("_Loaded")


def cache_folder() -> Path | None:
    """Where compiled code is kept; None for a user who names no folder and has no home."""
    named = os.environ.get("COUNTERPLAY_CACHE")
    try:
        folder = Path(named or user_cache_path("counterplay", appauthor=False)).expanduser()
    except (OSError, RuntimeError, KeyError, ValueError):  # which it is depends on the system
        return None
    return folder if named or folder.is_absolute() else None


def repaid_after(instructions: int, table_size: int) -> float:
    """The interpreted work that takes as long as compiling so many would; infinite if they are too many."""
    if max(instructions, table_size) >= _MOST_INSTRUCTIONS:
        return math.inf
    return max(LEAST_WORK, _RUNS_TO_REPAY * instructions * (1 + instructions / _MOST_INSTRUCTIONS))


def cached(key: str, names: Sequence[str]) -> list[ca.Function] | None:
    """The functions stored under `key`, if an undamaged library holds them."""
    return _from_cache(key, lambda path: _load(path, names))


def compiled(key: str, functions: Sequence[ca.Function]) -> list[ca.Function] | None:
    """Compile the functions and store them under `key`; None if they cannot be compiled."""

    def code() -> str:
        generator = ca.CodeGenerator("kernel")
        for function in functions:
            generator.add(function)
        return generator.dump()

    return _built(key, code, (), lambda path: _load(path, [function.name() for function in functions]))


def source(package: str, *names: str) -> str:
    """The text of these C files of one of our folders, in order."""
    return "".join(resources.files(package).joinpath(name).read_text(encoding="utf-8") for name in names)


def library(code: str, flags: Sequence[str], key: str | None = None) -> ctypes.CDLL | None:
    """Some C code of the package's own, compiled with these further flags; None if it cannot be.

    With a `key`, which must stand for both, `cached_library` finds it without the code.
    """
    return _built(key or repr((code, flags)), lambda: code, flags, _open)


def cached_library(key: str) -> ctypes.CDLL | None:
    return _from_cache(key, _open)


def _from_cache(key: str, load: Callable[[Path], _Loaded]) -> _Loaded | None:
    path = _stored(key)
    if path is None:
        return None
    with contextlib.suppress(OSError, RuntimeError):
        return load(path)
    # A cache on a disk that is mounted noexec can still be read.
    with contextlib.suppress(OSError, RuntimeError), _scratch() as scratch:
        return load(Path(shutil.copy(path, scratch)))
    return None


def _built(
    key: str, code: Callable[[], str], flags: Sequence[str], load: Callable[[Path], _Loaded]
) -> _Loaded | None:
    if _stored(key):  # by another process just now, or it cannot be loaded and nor could a new one
        return _from_cache(key, load)
    program = compiler.find()
    folder = cache_folder()
    if not program or folder is None:
        return None
    with contextlib.suppress(OSError, RuntimeError, subprocess.SubprocessError), _scratch() as scratch:
        written = Path(scratch, "kernel.c")
        built = Path(scratch, f"{_stem(key)}{_SUFFIX}")
        written.write_text(code(), encoding="utf-8")
        command = [*program, *_FLAGS, *flags, str(written), "-o", str(built)]
        if sys.platform != "win32":
            command += _POSIX_FLAGS
        try:
            compiler.run(command, scratch)
        except subprocess.TimeoutExpired as error:
            message = f"The C compiler was stopped after {error.timeout:g} s, so a function runs interpreted."
            warnings.warn(message, CounterplayWarning, stacklevel=2)
            return None
        with contextlib.suppress(OSError):
            _store(folder, key, built.read_bytes())
        return _from_cache(key, load) or load(built)
    return None


def _stored(key: str) -> Path | None:
    """The library for `key`. Loading a truncated one would crash the process, so its name has a checksum."""
    folder = cache_folder()
    with contextlib.suppress(OSError):
        for path in folder.glob(f"{_stem(key)}-*{_SUFFIX}") if folder else ():
            with contextlib.suppress(OSError):
                if path.name == _file_name(key, path.read_bytes()):
                    return path
    return None


def _store(folder: Path, key: str, content: bytes) -> None:
    """Write a library in one step, so that another process never sees part of it."""
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        partial = Path(scratch, "library")
        partial.write_bytes(content)
        partial.replace(folder / _file_name(key, content))


def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(ignore_cleanup_errors=True)  # Windows keeps a library that is loaded


def _load(path: Path, names: Sequence[str]) -> list[ca.Function]:
    return [ca.external(name, str(path.absolute())) for name in names]


def _open(path: Path) -> ctypes.CDLL:
    return ctypes.CDLL(str(path.absolute()))


def _stem(key: str) -> str:
    # Machines may share a home folder. One that has no compiler can use what another has compiled.
    system = (sys.platform, platform.machine(), platform.libc_ver() if sys.platform == "linux" else "")
    context = (key, ca.__version__, system, os.environ.get("CC"), _FLAGS)
    return hashlib.sha256(repr(context).encode()).hexdigest()[:24]


def _file_name(key: str, content: bytes) -> str:
    return f"{_stem(key)}-{hashlib.sha256(content).hexdigest()[:16]}{_SUFFIX}"

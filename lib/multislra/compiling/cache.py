"""Machine code kept between processes, in folders named after the source that it came from.

Numba's own cache notices an edit to a function's file but not to a callee's, and moves to
``__pycache__`` when its folder cannot be written. Either would let stale code run.
"""

import hashlib
import os
import pickle
import re
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs
from numba.core import config, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from multislra.atomic import replacing

# A folder that no process has used for this long belongs to source that is gone.
KEPT_SECONDS = 30 * 24 * 3600
_IMPORT = re.compile(r"^(?:from|import) (multislra[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE)
_fingerprints: dict[str, tuple[Any, str]] = {}


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def fingerprint(module: str) -> str:
    """Hash a loaded module's source with that of every module of the library that it imports.

    The answer stands until the module is reloaded, since it must describe the code in memory.
    """
    loaded = sys.modules[module]
    if module not in _fingerprints or _fingerprints[module][0] is not loaded.__spec__:
        source = Path(loaded.__file__ or "").read_text(encoding="utf-8")
        imported = set()
        for parent, names in _IMPORT.findall(source):
            imported |= {parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))}
        _fingerprints[module] = loaded.__spec__, ""  # ends a circle of imports
        below = [fingerprint(name) for name in sorted(imported) if name in sys.modules]
        _fingerprints[module] = loaded.__spec__, _digest([source, below])
    return _fingerprints[module][1]


def _remove_unused(root: Path) -> None:
    """Delete old folders of machine code. Other programs may keep files of their own here."""
    for folder in root.glob("[0-9a-f]" * 16):
        if folder.is_dir() and time.time() - folder.stat().st_mtime > KEPT_SECONDS:
            files = [path for path in folder.rglob("*") if path.is_file()]
            if all({".nbc", ".nbi"} & set(path.suffixes) for path in files):
                shutil.rmtree(folder, ignore_errors=True)


class Cache(NullCache):
    """A file for each signature of one function. If it cannot be used, the function is compiled."""

    def __init__(self, function: Callable[..., Any]) -> None:
        root = Path(getattr(config, "CACHE_DIR", "") or platformdirs.user_cache_dir("multislra"))
        self.folder = root.absolute() / fingerprint(function.__module__)
        self.name = function.__name__
        self.identity = function.__qualname__, function.__code__.co_firstlineno

    def _path(self, signature: Any, context: Any) -> Path:
        versions = sys.implementation.cache_tag, numba.__version__, np.__version__
        switches = [getattr(config, name) for name in ("BOUNDSCHECK", "OPT")]
        processor = context.codegen().magic_tuple()
        key = self.identity, [str(kind) for kind in signature], processor, versions, switches
        return self.folder / f"{self.name}-{_digest(key)}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The stored code for this signature and processor, or None."""
        target_context.refresh()
        try:
            parts, stored = pickle.loads(self._path(sig, target_context).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):  # missing, or cut short by a crash
            return None
        with suppress(OSError):
            os.utime(self.folder)
        codegen = target_context.codegen()
        for name, part in parts.items():
            if not codegen._engine.is_symbol_defined(name):
                codegen.unserialize_library(part)
        return CompileResult._rebuild(target_context, *stored)

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Store newly compiled code, unless it holds addresses that only this process knows."""
        if cres.library.has_dynamic_globals:
            return
        parts = {part.name: part.stored for part in getattr(cres.library, "parts", ())}
        with suppress(OSError):
            with replacing(self._path(sig, cres.target_context)) as scratch:
                scratch.write_bytes(serialize.dumps((parts, cres._reduce())))
            _remove_unused(self.folder.parent)

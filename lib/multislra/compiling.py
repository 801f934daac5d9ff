"""How the inner loops are compiled, cached and interrupted."""

import functools
import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic, is_jitted, overload
from numpy.typing import NDArray

Array = NDArray[np.float64]
Poles = NDArray[np.complex128]
Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]

EPSILON = float(np.finfo(float).eps)

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS: Any = {
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


@functools.cache
def fingerprint(module: str) -> str:
    """Hash a module's source with that of every module whose functions it imports."""
    namespace = vars(sys.modules[module])
    sources = {getattr(value, "__module__", "") for value in namespace.values() if callable(value)}
    below = sorted(name for name in sources - {module} if str(name).startswith("multislra."))
    text = Path(namespace["__file__"]).read_bytes() + "".join(map(fingerprint, below)).encode()
    return hashlib.sha256(text).hexdigest()[:16]


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first call and keep the machine code in the user's cache folder.

    Numba notices an edit to a function's own file but not to a callee in another. The folder is
    therefore named after all the source involved, so an edited operator never runs stale.
    """
    chosen = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    root = Path(chosen or platformdirs.user_cache_dir("multislra"))
    numba.config.CACHE_DIR = str(root / fingerprint(function.__module__))  # type: ignore[attr-defined]
    try:
        return numba.njit(function, cache=True, **_OPTIONS, **options)
    except RuntimeError:  # nowhere to write: compile in each process instead
        return numba.njit(function, **_OPTIONS, **options)
    finally:
        numba.config.CACHE_DIR = chosen  # type: ignore[attr-defined]


def compiled_in_place(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, so that its slices cost no reference counting."""
    return compiled(function, _nrt=False)


def check_interrupt() -> None:
    """Let Ctrl-C end a compiled loop. Interpreted code needs no help, so there this is empty."""


@intrinsic
def _run_signal_handlers(_typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        prototype = ir.FunctionType(ir.IntType(32), [])
        check = cgutils.get_or_insert_function(builder.module, prototype, "PyErr_CheckSignals")
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, builder.call(check, []))):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return numba.void(), generate


@overload(check_interrupt)
def _compiled_check_interrupt() -> Any:
    return lambda: _run_signal_handlers()  # type: ignore[call-arg]


class _Announcer(event.Listener):
    """Say once why the first call is slow, unless MULTISLRA_QUIET is set."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        ours = is_jitted(dispatcher) and dispatcher.py_func.__module__.startswith("multislra.")
        if ours and not self.announced and not os.environ.get("MULTISLRA_QUIET"):
            self.announced = True
            print("multislra: compiling the solver; later runs start at once.", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        """Nothing to report."""


event.register("numba:compile", _Announcer())

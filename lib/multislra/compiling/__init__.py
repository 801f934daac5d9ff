"""How the inner loops are compiled, cached and interrupted.

`compiled` is all that a solver needs, with `check_interrupt` in its long loops. Behind it,
`entry` is the way from Python into machine code, `cache` keeps that code between processes,
`interrupts` holds Ctrl-C back until it is safe, and `internals` adapts Numba's compiler.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from multislra.compiling.cache import fingerprint as fingerprint
from multislra.compiling.entry import compile_lazily
from multislra.compiling.interrupts import check_interrupt as check_interrupt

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


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first call. Python and compiled code can both call the result.

    Its attribute ``py_func`` is the function as written, for the interpreter to run.
    """
    return compile_lazily(function, _OPTIONS | options)


def compiled_in_place(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, so that its slices cost no reference counting."""
    return compiled(function, _nrt=False)


def compiled_for_size(function: Callable[..., Any]) -> Any:
    """Compile a function made of calls and short loops, which are not worth unrolling."""
    vars(function)["for_size"] = True
    return compiled(function)


def apart(function: Callable[..., Any]) -> Any:
    """Mark a long function, below its decorator, to be compiled once for all its callers.

    Else each function that Python calls gets a copy. It must not use ``numba.objmode``.
    """
    vars(function)["apart"] = True
    return function

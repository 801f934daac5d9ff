"""The way from Python into machine code.

Most compiled functions are called by other compiled functions alone. So each is compiled bare,
and only a call from Python adds an entry: the code that converts arguments and results.
"""

import functools
import inspect
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from types import FunctionType
from typing import Any

import numba
from numba.core import config, event, types
from numba.core.registry import CPUDispatcher

from multislra.compiling import internals
from multislra.compiling.cache import Cache
from multislra.compiling.interrupts import call_uninterrupted, check_interrupt


class _Bare(CPUDispatcher):
    """A function as compiled code calls it."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile the function again for each constant that it is called with."""
        numbers = types.IntegerLiteral, types.BooleanLiteral
        args = [types.unliteral(kind) if isinstance(kind, numbers) else kind for kind in args]
        return super().get_call_template(args, kws)


class _Entry(CPUDispatcher):
    """A function as Python calls it."""

    def compile(self, sig: Any) -> Any:
        """Load or compile the code for one signature. Ctrl-C is heard between Numba's passes."""
        with (
            internals.compiling_once(self.targetctx),
            event.install_listener("numba:run_pass", _Listener()),
        ):
            return super().compile(sig)


class _Listener(event.Listener):
    """Say once why the first call is slow, unless MULTISLRA_QUIET is set, and let it be stopped."""

    announced = False

    def on_start(self, _event: Any) -> None:
        if not _Listener.announced and not os.environ.get("MULTISLRA_QUIET"):
            _Listener.announced = True
            print("multislra: compiling the solver; later runs start at once.", file=sys.stderr)
        check_interrupt()

    def on_end(self, _event: Any) -> None:
        """Nothing to report."""


def _enter(*arguments: Any) -> Any:
    """The code of every entry. Each copy has its own ``bare``."""
    return bare(*arguments)  # type: ignore[name-defined]  # noqa: F821


def compile_lazily(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Wrap ``function`` so that a call compiles it with Numba's ``options``, or loads it."""
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    options = options | {"nopython": True}
    if inspect.isgeneratorfunction(function):  # its later steps would have no entry
        return numba.jit(function, **options)
    bare = _Bare(function, {}, options | {"no_cpython_wrapper": True}, internals.Pipeline)
    enter = FunctionType(_enter.__code__, {"bare": bare, "__name__": function.__module__})
    enter.__qualname__ = f"{function.__qualname__}_entry"
    vars(enter)["for_size"] = getattr(function, "for_size", False)
    entry = _Entry(enter, {}, options | {"_nrt": True}, internals.Pipeline)
    if function.__closure__ is None:  # else the source does not settle what the code does
        with suppress(OSError, AttributeError):  # a function without a source file
            entry._cache = Cache(function)  # type: ignore[attr-defined]
    count, signature = function.__code__.co_argcount, inspect.signature(function)

    @functools.wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        if named or len(arguments) != count:
            bound = signature.bind(*arguments, **named)
            bound.apply_defaults()
            arguments = bound.args
        return call_uninterrupted(entry, arguments)

    # Where compiled code names `call`, Numba sees the bare function.
    vars(call).update(py_func=function, _numba_type_=numba.typeof(bare))
    return call

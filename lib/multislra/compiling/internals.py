"""Changes to Numba's compiler, to compile in half the time and to free arrays on Ctrl-C.

They reach into parts of Numba that may change, here and in `lowering` and `assembling`, so they
apply only to the versions in `TESTED`. With any other the results are as good, but the first call
is slower and an interrupted call leaks its working arrays.
"""

import gc
import operator
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import CodeType
from typing import Any

import numba
from numba.core import compiler, typed_passes, types, untyped_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import register_pass

from multislra.compiling.assembling import Library
from multislra.compiling.lowering import Releasing

TESTED = ("0.68",)
APPLIES = ".".join(numba.__version__.split(".")[:2]) in TESTED


def _remembering(resolve: Callable[..., Any]) -> Callable[..., Any]:
    """Type each operation on numbers, and each indexing, once. Numba does so at every mention."""
    known: dict[Any, Any] = {}

    def resolve_once(function: Any, context: Any, arguments: Any, named: Any) -> Any:
        key = function, tuple(arguments)
        if named or not all(isinstance(kind, types.Type) for kind in arguments):
            return resolve(function, context, arguments, named)
        if key in known:
            return known[key]
        signature = resolve(function, context, arguments, named)
        # Anything else may allocate, and then its code depends on the options of its caller.
        kinds = signature.return_type, *arguments
        indexes = function.typing_key in (operator.getitem, operator.setitem)
        if all(isinstance(kind, types.Number | types.Boolean) for kind in kinds) or (
            indexes and isinstance(arguments[0], types.Array)
        ):
            known[key] = signature
        return signature

    return resolve_once


def _resume_collecting() -> None:
    """Count all objects as old, or the collector would search them once for each generation."""
    if not gc.get_freeze_count():  # else the user has frozen some, which must stay so
        gc.freeze()
        gc.unfreeze()
    gc.enable()


@contextmanager
def compiling_once(context: Any) -> Iterator[None]:
    """Spare what Numba compiles within the block, its own helpers too, all repeated work."""
    with global_compiler_lock, ExitStack() as undo:  # other threads compile before or after
        context.refresh()  # Numba's runtime, which must be assembled
        changes: list[tuple[Any, str, Any]] = [
            (type(context.codegen()), "_library_class", Library),
            (type(context), "create_cfunc_wrapper", lambda *_, **__: None),  # for callers in C
            (types.Function, "get_call_type", _remembering(types.Function.get_call_type)),
        ]
        for owner, name, changed in changes if APPLIES else []:
            undo.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, changed)
        if gc.isenabled():
            undo.callback(_resume_collecting)
            gc.disable()  # the compiler makes millions of objects, and nearly all of them last
        yield


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "multislra_lowering"
    lowering_class = Releasing


class Pipeline(compiler.Compiler):
    """Numba's passes, with our lowering in place of its own, and without two that find no work."""

    def define_pipelines(self) -> Any:
        """The one pipeline for code without Python objects."""
        (pipeline,) = super().define_pipelines()
        if APPLIES:
            idle: list[Any] = [typed_passes.NopythonRewrites]  # it fuses sums of whole arrays
            if not any(isinstance(part, CodeType) for part in self.state.func_id.code.co_consts):
                idle.append(untyped_passes.InlineClosureLikes)  # it inlines inner functions
            pipeline.passes = [
                (_Lowering if step is typed_passes.NativeLowering else step, description)
                for step, description in pipeline.passes
                if step not in idle
            ]
            pipeline.finalize()
        return [pipeline]

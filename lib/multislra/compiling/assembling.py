"""From LLVM's intermediate code to machine code, once. See `internals` for when this applies."""

from functools import cached_property
from types import SimpleNamespace
from typing import Any
from uuid import uuid4

from llvmlite import binding
from numba.core import codegen
from numba.core.environment import lookup_environment


class Library(codegen.JITCodeLibrary):
    """A function's code, which is linked, optimised and assembled only if Python calls it.

    Numba does all three for every function, each time with copies of all its callees. Of that
    work only the last, for the function that Python calls, is ever run.

    The exception is a callee that is compiled apart. It becomes a *part*: machine code of its own,
    which all its callers share.
    """

    assembled = False
    for_size = False
    apart = ""  # the symbol of the function, if it is compiled apart
    parts: tuple["Library", ...] = ()  # those that the machine code needs, each after its own

    def _optimize_functions(self, ll_module: Any) -> None:
        """Only tidy up, which lets Numba drop reference counts that cancel."""
        ll_module.data_layout = self._codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.add_refprune_pass()
        passes.run(ll_module, self._codegen._pass_builder())

    def finalize(self) -> None:
        """Numba would link, optimise and assemble here."""
        self._finalized = True

    def _finalize_specific(self) -> None:
        self.assembled = True
        super()._finalize_specific()

    def get_pointer_to_function(self, name: str) -> int:
        """The address of a function's machine code, or 0 if there is no such function."""
        self._ensure_finalized()
        if not self.assembled:
            if name not in (own.name for own in self.get_defined_functions()):
                return 0
            self._assemble()
        return super().get_pointer_to_function(name)

    def _link(self, module: Any, libraries: list[Any]) -> None:
        for library in libraries:
            self._reload_init.update(library._reload_init)
            module.link_in(codegen.JITCodeLibrary._get_module_for_linking(library), preserve=True)

    def _get_module_for_linking(self) -> Any:
        """The code with all its callees. A user's own Numba code may call it, and expects that."""
        whole = super()._get_module_for_linking().clone()
        self._link(whole, callees(self))
        return whole

    @cached_property
    def part(self) -> "Library":
        """The function assembled alone, under a name that no code from the cache can have."""
        part = Library(self._codegen, f"part.{uuid4().hex}")
        part._final_module = self._final_module.clone()
        part._final_module.get_function(self.apart).name = part.name
        part._linking_libraries, part.for_size = self._linking_libraries, self.for_size
        part.enable_object_caching()
        part._assemble()
        return part

    @cached_property
    def stored(self) -> Any:
        """The machine code in the form that the cache keeps."""
        return self.serialize_using_object_code()

    def _assemble(self) -> None:
        needed = callees(self, into_parts=False)
        parts = {library.apart: library.part for library in needed if _is_apart(library)}
        self._link(self._final_module, [library for library in needed if not _is_apart(library)])
        self._shared_module = None
        # Private copies of the callees: none is kept unless it is called, and none is replaced
        # by a copy that was loaded earlier, whose sums might run in another order. LLVM may change
        # how they take their arguments, so no later code must find them by their usual names.
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr and function.name.startswith("_Z"):
                function.linkage, function.name = "internal", f"own.{function.name}"
            elif part := parts.get(function.name):
                function.name, self.parts = part.name, (*self.parts, *part.parts, part)
        # Higher levels take longer, and made the solvers no faster.
        passes, builder = self._codegen._module_pass_manager(opt=1 if self.for_size else 2)
        passes.run(self._final_module, builder)
        self._finalize_final_module()
        for variable in self._final_module.global_variables:
            if (environment := lookup_environment(variable.name)) is not None:
                self.codegen.set_env(variable.name, environment)

    @property
    def codegen(self) -> Any:
        """Until there is machine code, there is nowhere to note its Python objects."""
        return self._codegen if self.assembled else SimpleNamespace(set_env=lambda *_: None)


def _is_apart(library: Any) -> bool:
    return isinstance(library, Library) and bool(library.apart)


def callees(library: Any, into_parts: bool = True) -> list[Any]:
    """The libraries whose code a library needs but does not hold yet, each before those it calls.

    In that order the linker, which copies only what is called so far, misses nothing.
    """
    found: dict[Any, None] = {}

    def visit(caller: Any) -> None:
        if isinstance(caller, Library) and not caller.assembled:
            for callee in caller._linking_libraries:
                if callee not in found:
                    if into_parts or not _is_apart(callee):
                        visit(callee)
                    found[callee] = None

    visit(library)
    return list(reversed(found))

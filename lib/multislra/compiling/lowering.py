"""From Numba's typed statements to LLVM's intermediate code. See `internals` for when this applies.

Every later step takes time in proportion to the length of that code. So the commonest statements,
an array indexed by whole numbers and a loop over a range, are written here in a few instructions
instead of Numba's forty to a hundred.
"""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, lowering, types

from multislra.compiling.assembling import callees
from multislra.compiling.interrupts import SYMBOL

# A function that allocates and has more blocks than this gains nothing from being inlined, and
# would be optimised again in each caller.
INLINED_BLOCKS = 12
_ZERO = cgutils.intp_t(0)


class Brief(lowering.Lower):
    """Numba's lowering, with shorter code for the commonest statements."""

    def _record(self, kind: Any, **fields: Any) -> Any:
        """A value of one of Numba's types. Fields that are left out are zero."""
        model = self.context.data_model_manager[kind]
        record = model.get_value_type()(None)
        for name, value in fields.items():
            record = self.builder.insert_value(record, value, model.get_field_position(name))
        return record

    def _fields(self, variable: Any, *names: str) -> list[Any]:
        model = self.context.data_model_manager[self.typeof(variable.name)]
        record = self.loadvar(variable.name)
        return [model.get(self.builder, record, name) for name in names]

    def _address(self, array: Any, index: Any, left_out: int = 0) -> Any:
        """Where an element lies, or None unless ``index`` is a whole number for each axis.

        The index is 0 on the last ``left_out`` axes.
        """
        kind, by = self.typeof(array.name), self.typeof(index.name)
        several = isinstance(by, types.BaseTuple)
        whole = [types.unliteral(part) == types.intp for part in (by if several else [by])]
        plain = type(kind) is types.Array and not self.context.enable_boundscheck
        if not (plain and whole and all(whole) and len(whole) + left_out == kind.ndim):
            return None
        places = self.loadvar(index.name)
        places = cgutils.unpack_tuple(self.builder, places) if several else [places]
        places += [_ZERO] * left_out
        data, *sizes = self._fields(array, "data", "shape", "strides")
        shape, strides = (cgutils.unpack_tuple(self.builder, size) for size in sizes)
        return cgutils.get_item_pointer2(
            self.context, self.builder, data, shape, strides, kind.layout, places, wraparound=True
        )

    def _row(self, kind: Any, array: Any, start: Any) -> Any:
        """A view along the last axis of an array, from the address ``start``."""
        names = "meminfo", "parent", "itemsize", "shape", "strides"
        fields = dict(zip(names, self._fields(array, *names), strict=True))
        last = self.typeof(array.name).ndim - 1
        length, stride = (self.builder.extract_value(fields[name], last) for name in names[3:])
        fields["shape"] = cgutils.pack_array(self.builder, [length])
        fields["strides"] = cgutils.pack_array(self.builder, [stride])
        row = self._record(kind, data=start, nitems=length, **fields)
        self.incref(kind, row)
        return row

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        """``value[index]``."""
        if type(resty) is types.Array and (start := self._address(value, index, 1)) is not None:
            return self._row(resty, value, start)
        if (address := self._address(value, index)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        kind = self.typeof(value.name)
        item = self.context.unpack_value(
            self.builder, kind.dtype, address, None if kind.aligned else 1
        )
        return self.context.cast(self.builder, item, kind.dtype, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        """``target[index] = value``."""
        if (address := self._address(target_var, index_var)) is None:
            return super().lower_setitem(target_var, index_var, value_var, signature)
        kind = self.typeof(target_var.name)
        item = self._cast_var(value_var, kind.dtype)
        return self.context.pack_value(
            self.builder, kind.dtype, item, address, None if kind.aligned else 1
        )

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        """Any operator. For a product of complex numbers Numba would compile a long function."""
        kinds = resty, *self.fndesc.calltypes[expr].args
        if op not in (operator.mul, operator.imul) or set(kinds) != {types.complex128}:
            return super().lower_binop(resty, expr, op)
        builder = self.builder
        (a, b), (c, d) = (
            cgutils.unpack_tuple(builder, self._cast_var(factor, resty), 2)
            for factor in (expr.lhs, expr.rhs)
        )
        real = builder.fsub(builder.fmul(a, c), builder.fmul(b, d))
        imag = builder.fadd(builder.fmul(a, d), builder.fmul(b, c))
        return self._record(resty, real=real, imag=imag)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        """Any expression. Those that start and continue a loop over a range are ours."""
        builder = self.builder
        if expr.op == "getiter" and resty == types.range_iter64_type and self._counts_up(expr):
            start, stop, step = self._fields(expr.value, "start", "stop", "step")
            place = cgutils.alloca_once_value(builder, start)
            length = builder.sub(stop, start)
            length = builder.select(builder.icmp_signed(">", length, _ZERO), length, _ZERO)
            left = cgutils.alloca_once_value(builder, length)
            return self._record(resty, iter=place, stop=stop, step=step, count=left)
        if expr.op == "iternext" and self.typeof(expr.value.name) == types.range_iter64_type:
            place, step, left = self._fields(expr.value, "iter", "step", "count")
            value, count = builder.load(place), builder.load(left)
            builder.store(builder.add(value, step), place)
            builder.store(builder.sub(count, count.type(1), flags=["nsw"]), left)
            return self._record(resty, first=value, second=builder.icmp_signed(">", count, _ZERO))
        if expr.op in ("pair_first", "pair_second") and not self.is_counted(expr.value.name):
            return self._fields(expr.value, expr.op.removeprefix("pair_"))[0]
        return super().lower_expr(resty, expr)

    def _counts_up(self, loop: Any) -> bool:
        """Whether the loop is over a call of `range` without a step."""
        made, *others = self.func_ir._definitions[loop.value.name]
        if others or getattr(made, "op", "") != "call" or len(made.args) not in (1, 2):
            return False
        return getattr(self.typeof(made.func.name), "typing_key", None) is range and not made.vararg

    def is_counted(self, name: str) -> bool:
        """Whether a variable holds references to memory."""
        return self.context.data_model_manager[self.typeof(name)].contains_nrt_meminfo()

    def delvar(self, name: str) -> None:
        """Release a variable's memory. Numba would also clear each number."""
        if self.is_counted(name):
            super().delvar(name)

    def post_lower(self) -> None:
        """Say which functions LLVM should not copy into their callers, or unroll and vectorise."""
        if len(self.blocks) > INLINED_BLOCKS and self.context.enable_nrt:
            self.function.attributes.add("noinline")
        if getattr(self.func_ir.func_id.func, "for_size", False):
            set.add(self.function.attributes, "optsize")  # llvmlite's own `add` does not know it
            self.library.for_size = True
        if getattr(self.func_ir.func_id.func, "apart", False):
            self.library.apart = self.function.name
        super().post_lower()


def _can_be_interrupted(library: Any) -> bool:
    modules = (own._final_module for own in (library, *callees(library)))
    return any(item.name == SYMBOL for module in modules for item in module.global_variables)


class Releasing(Brief):
    """Release a function's variables when a call that can be interrupted fails.

    Numba returns at once. It keeps most variables in slots, which are zero while unused, and the
    short-lived ones in ``_blk_local_varmap``.
    """

    def pre_lower(self) -> None:
        super().pre_lower()
        self.exits: list[Any] = []

    def pre_block(self, block: Any) -> None:
        super().pre_block(block)
        self.gone = set(self._blk_local_varmap)

    def delvar(self, name: str) -> None:
        super().delvar(name)
        self.gone.add(name)

    def lower_call(self, resty: Any, expr: Any) -> Any:
        blocks, earlier = len(self.function.blocks), len(self.library._linking_libraries)
        result = super().lower_call(resty, expr)
        if any(map(_can_be_interrupted, self.library._linking_libraries[earlier:])):
            for block in self.function.blocks[blocks:]:
                if isinstance(block.terminator, ir.Ret):
                    self.exits.append(block)
                    with self.builder.goto_block(block):
                        for name, value in self._blk_local_varmap.items():
                            if name not in self.gone:
                                self.decref(self.typeof(name), value)
        return result

    def post_lower(self) -> None:
        if self.exits:
            with self.builder.goto_block(self.builder.append_basic_block("interrupted")):
                status = self.builder.phi(self.function.return_value.type)
                for block in self.exits:
                    status.add_incoming(block.terminator.return_value, block)
                    block.instructions.pop()
                    block.terminator = None
                    ir.IRBuilder(block).branch(self.builder.block)
                for name, slot in self.varmap.items():
                    if self.is_counted(name):
                        self.decref(self.typeof(name), self.builder.load(slot))
                self.builder.ret(status)
        super().post_lower()

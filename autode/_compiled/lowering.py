"""A shorter way from numba's typed code to LLVM's, for functions that allocate nothing.

numba keeps most variables in memory and takes some fifty instructions to index an array. LLVM then
removes all that again, but the detour is a third of the time to compile. The results are the same.
"""

import operator
from collections import Counter
from typing import Any

from numba import types
from numba.core import cgutils, compiler_machinery, ir, lowering, typed_passes
from numba.cpython.builtins import do_minmax

MEMINFO, ITEMS, DATA, SHAPE, STRIDES = 0, 2, 4, 5, 6  # the members of numba's array
_COMPARISONS: dict[Any, Any] = {min: operator.lt, max: operator.gt}


def inline_type(function: Any, kinds: Any) -> Any:
    """The result's type, if this call is `min`, `max` or `int` of numbers, or else None.

    numba would compile a function of its own for each.
    """
    function = getattr(function, "typing_key", None)
    plain = {types.unliteral(kind) for kind in kinds}
    if not (plain and plain <= {types.int64, types.float64}):
        return None
    if function in _COMPARISONS and len(kinds) > 1:
        return types.float64 if types.float64 in plain else types.int64
    return types.int64 if function is int and len(kinds) == 1 else None


class _Lowering(lowering.Lower):
    def _find_singly_assigned_variable(self) -> None:
        """Find the variables that need no memory: each is assigned once, before any use."""
        assignments: Counter[str] = Counter()
        for _, block in sorted(self.blocks.items()):
            for statement in block.body:
                target = statement.target.name if isinstance(statement, ir.Assign) else None
                for name in (each.name for each in statement.list_vars()):
                    assignments[name] += name == target or 2 * (not assignments[name])
        self._singly_assigned_vars = {name for name, count in assignments.items() if count == 1}
        self._blk_local_varmap: dict[str, Any] = {}

    def _plain_indices(self, array: Any, index: Any) -> list[Any] | None:
        """The indices as LLVM values, if they are whole numbers and the array is contiguous."""
        kind, given = self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(given, types.BaseTuple)
        is_plain = all(types.unliteral(k) == types.int64 for k in (given if is_tuple else [given]))
        if not (is_plain and isinstance(kind, types.Array) and kind.layout == "C"):
            return None
        value = self.loadvar(index.name)
        return cgutils.unpack_tuple(self.builder, value) if is_tuple else [value]

    def _address(self, array: Any, axes: int, indices: list[Any]) -> Any:
        builder, offset = self.builder, None
        for axis in range(axes):
            length = builder.extract_value(array, [SHAPE, axis])
            offset = offset and builder.mul(offset, length)
            if axis < len(indices):
                index = indices[axis]
                is_negative = builder.icmp_signed("<", index, index.type(0))
                index = builder.select(is_negative, builder.add(index, length), index)
                offset = builder.add(offset, index) if offset else index
        return builder.gep(builder.extract_value(array, DATA), [offset])

    def lower_getitem(self, result: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        indices, kind = self._plain_indices(value, index), self.typeof(value.name)
        if not indices or kind.ndim - len(indices) > 1 or result != signature.return_type:
            return super().lower_getitem(result, expr, value, index, signature)
        builder, array = self.builder, self.loadvar(value.name)
        address = self._address(array, kind.ndim, indices)
        if kind.ndim == len(indices):
            return self.context.unpack_value(builder, kind.dtype, address)
        length, stride = (
            builder.extract_value(array, [k, kind.ndim - 1]) for k in (SHAPE, STRIDES)
        )
        row = self.context.get_constant_null(result)
        members = [([ITEMS], length), ([ITEMS + 1], stride), ([DATA], address)]
        for place, member in [*members, ([SHAPE, 0], length), ([STRIDES, 0], stride)]:
            row = builder.insert_value(row, member, place)
        return row

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        indices, kind = self._plain_indices(target, index), self.typeof(target.name)
        if not indices or len(indices) < kind.ndim:
            return super().lower_setitem(target, index, value, signature)
        address = self._address(self.loadvar(target.name), kind.ndim, indices)
        item = self._cast_var(value, kind.dtype)
        return self.context.pack_value(self.builder, kind.dtype, item, address)

    def lower_call(self, result: Any, expr: Any) -> Any:
        function = self.typeof(expr.func.name)
        key, kinds = getattr(function, "typing_key", None), [self.typeof(a.name) for a in expr.args]
        if key is len and isinstance(kinds[0], types.Array):
            kind = types.int64
            value = self.builder.extract_value(self.loadvar(expr.args[0].name), [SHAPE, 0])
        elif kind := inline_type(function, kinds):
            value, *others = (self._cast_var(each, kind) for each in expr.args)
            if others:
                kinds, values = [kind] * len(kinds), [value, *others]
                value = do_minmax(self.context, self.builder, kinds, values, _COMPARISONS[key])
        else:
            return super().lower_call(result, expr)
        return self.context.cast(self.builder, value, kind, result)

    def lower_binop(self, result: Any, expr: Any, op: Any) -> Any:
        """Skip numba's three tries at forms for constant operands, which only powers have."""
        if op in (operator.pow, operator.ipow):
            return super().lower_binop(result, expr, op)
        signature, typing = self.fndesc.calltypes[expr], self.context.typing_context
        function = typing.resolve_value_type(op)
        if op is not expr.fn:
            signature = function.get_call_type(typing, signature.args, {})
        operands = list(map(self._cast_var, (expr.lhs, expr.rhs), signature.args))
        value = self.context.get_function(function, signature)(self.builder, operands)
        return self.context.cast(self.builder, value, signature.return_type, result)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class DirectLowering(typed_passes.NativeLowering):
    _name = "direct_lowering"
    lowering_class = _Lowering

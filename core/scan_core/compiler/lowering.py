"""Short machine code for the operations that kernels are mostly made of.

Numba's general code for indexing, slicing and counting references is long, which costs time when it is
compiled and again when it runs. What is here means the same.
"""

from __future__ import annotations

import operator
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import cgutils, ir, lowering, types
from numba.core.runtime.nrtdynmod import incref_decref_ty
from numba.np.arrayobj import load_item, store_item

from scan_core.compiler.borrowing import find_borrowed, is_vector
from scan_core.compiler.calling import Context, address_of, load_fixed
from scan_core.compiler.dispatchers import declare, is_kernel

_COMPARISONS = {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">=", operator.eq: "=="}
_ARITHMETIC = {operator.add: "add", operator.sub: "sub", operator.mul: "mul"}
_SCALARS = (
    types.Number,
    types.Boolean,
    types.Function,
    types.Dispatcher,
    types.Module,
    types.Record,
    types.RangeType,
    types.RangeIteratorType,
    types.SliceType,
)
_OWNER, _SIZE, _DATA, _SHAPE = 0, 2, 4, 5  # fields of numba's array


class Lower(lowering.Lower):  # type: ignore[misc]
    def init(self) -> None:
        super().init()
        self.context.__class__ = Context  # it is this function's own copy
        self._borrowed, self._values = find_borrowed(self.blocks, self.typeof), dict[str, Any]()

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, ir.Assign) and inst.target.name in self._borrowed:
            with self._not_counting():
                self._values[inst.target.name] = self.lower_assign(self.typeof(inst.target.name), inst)
        elif not isinstance(inst, ir.Del) or self._is_counted(inst.value):
            super().lower_inst(inst)

    def _is_counted(self, name: str) -> bool:
        return name not in self._borrowed and not isinstance(self.typeof(name), _SCALARS)

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._borrowed else super().loadvar(name)

    @contextmanager
    def _not_counting(self) -> Iterator[None]:
        usual = self.context.enable_nrt
        self.context.enable_nrt = False
        yield
        self.context.enable_nrt = usual

    def incref(self, kind: Any, value: Any) -> None:
        self._count("incref", kind, value)

    def decref(self, kind: Any, value: Any) -> None:
        self._count("decref", kind, value)

    def _count(self, name: str, kind: Any, value: Any) -> None:
        if not self.context.enable_nrt or isinstance(kind, _SCALARS):
            return
        if isinstance(kind, types.Array):
            counter = cgutils.get_or_insert_function(self.module, incref_decref_ty, f"NRT_{name}")
            self.builder.call(counter, [self.builder.extract_value(value, _OWNER)])
        elif isinstance(kind, types.BaseTuple):
            for number, member in enumerate(kind):
                if not isinstance(member, _SCALARS):
                    self._count(name, member, self.builder.extract_value(value, number))
        else:
            getattr(self.context.nrt, name)(self.builder, kind, value)

    def lower_binop(self, result: Any, expr: Any, op: Any) -> Any:
        signature, b = self.fndesc.calltypes[expr], self.builder
        kind, other = signature.args
        plain = op in _ARITHMETIC or op in _COMPARISONS or (op is operator.truediv and kind == types.float64)
        if not plain or kind != other or kind not in (types.int64, types.float64):
            return super().lower_binop(result, expr, op)
        x, y, whole = self._cast_var(expr.lhs, kind), self._cast_var(expr.rhs, kind), kind == types.int64
        if op in _COMPARISONS:
            value = (b.icmp_signed if whole else b.fcmp_ordered)(_COMPARISONS[op], x, y)
        elif whole:
            value = getattr(b, _ARITHMETIC[op])(x, y, flags=["nsw"])
        else:
            value = getattr(b, "f" + _ARITHMETIC.get(op, "div"))(x, y)
        return self.context.cast(b, value, signature.return_type, result)

    def _lower_call_normal(self, callee: Any, expr: Any, signature: Any) -> Any:
        key, kind = getattr(callee, "typing_key", None), signature.return_type
        if is_kernel(callee):
            values = self.fold_call_args(callee, signature, expr.args, expr.vararg, expr.kws)
            function = declare(self.context, self.module, callee.dispatcher, signature)
            return self.call_conv.call(self.builder, function, signature, values)
        if key in (min, max, int) and kind in (types.int64, types.float64) and not expr.vararg:
            return self._extreme("<" if key is min else ">", kind, expr.args)
        if key is range and kind == types.range_state64_type:
            bounds = [self._cast_var(each, types.int64) for each in expr.args]
            zero, one = cgutils.intp_t(0), cgutils.intp_t(1)
            return self._struct(kind, [zero, *bounds, one] if len(bounds) == 1 else [*bounds, one][:3])
        if key is slice and kind == types.slice2_type:
            start, stop = map(self._bound, expr.args, (0, sys.maxsize))
            return self._struct(kind, [start, stop, cgutils.intp_t(1)])
        return super()._lower_call_normal(callee, expr, signature)

    def _extreme(self, order: str, kind: Any, among: Any) -> Any:
        best, *others = (self._cast_var(each, kind) for each in among)
        compare = self.builder.icmp_signed if kind == types.int64 else self.builder.fcmp_ordered
        for other in others:
            best = self.builder.select(compare(order, other, best), other, best)
        return best

    def _bound(self, given: Any, default: int) -> Any:
        missing = self.typeof(given.name) == types.none
        return cgutils.intp_t(default) if missing else self._cast_var(given, types.intp)

    def _struct(self, kind: Any, fields: list[Any]) -> Any:
        struct = self.context.get_constant_undef(kind)
        for number, field in enumerate(fields):
            struct = self.builder.insert_value(struct, field, number)
        return struct

    def lower_expr(self, result: Any, expr: Any) -> Any:
        if expr.op not in ("getattr", "getiter", "iternext"):
            return super().lower_expr(result, expr)
        kind = self.typeof(expr.value.name)
        if expr.op == "getattr" and expr.attr == "size" and is_vector(kind):
            return self._length(self.loadvar(expr.value.name))
        if expr.op == "getattr" and isinstance(kind, types.BaseNamedTuple):
            return self._field(result, kind, self.loadvar(expr.value.name), kind.fields.index(expr.attr))
        if expr.op == "getiter" and kind == types.range_state64_type:
            return self._struct(result, self._start_range(self.loadvar(expr.value.name)))
        if expr.op == "iternext" and kind == types.range_iter64_type:
            return self._struct(result, self._next_in_range(self.loadvar(expr.value.name)))
        return super().lower_expr(result, expr)

    def _field(self, result: Any, kind: Any, struct: Any, number: int) -> Any:
        if address := address_of(struct):
            value = load_fixed(self.builder, cgutils.gep_inbounds(self.builder, address, 0, number))
        else:
            value = self.builder.extract_value(struct, number)
        self.incref(kind[number], value)
        return self.context.cast(self.builder, value, kind[number], result)

    def _start_range(self, bounds: Any) -> list[Any]:
        """The turns are counted here. Left to LLVM, that can take a 128-bit division, which numba lacks."""
        b = self.builder
        start, stop, step = cgutils.unpack_tuple(b, bounds, 3)
        sign = b.select(b.icmp_signed(">", step, step.type(0)), step.type(1), step.type(-1))
        turns = b.sdiv(b.add(b.sub(stop, start, flags=["nsw"]), b.sub(step, sign), flags=["nsw"]), step)
        return [cgutils.alloca_once_value(b, start), stop, step, cgutils.alloca_once_value(b, turns)]

    def _next_in_range(self, iterator: Any) -> list[Any]:
        """The number, and whether it is in the range."""
        b = self.builder
        cursor, _, step, left = cgutils.unpack_tuple(b, iterator, 4)
        number, turns = b.load(cursor), b.load(left)
        b.store(b.add(number, step, flags=["nsw"]), cursor)
        b.store(b.sub(turns, turns.type(1), flags=["nsw"]), left)
        return [number, b.icmp_signed(">", turns, turns.type(0))]

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        kind, by = self.typeof(array.name), self.typeof(index.name)
        if is_vector(kind) and isinstance(by, types.Integer):
            value = load_item(self.context, self.builder, kind, self._address(array, index))
            return self.context.cast(self.builder, value, kind.dtype, result)
        if is_vector(kind) and is_vector(result) and types.unliteral(by) == types.slice2_type:
            value = self._slice(self.loadvar(array.name), self._cast_var(index, types.slice2_type))
            self.incref(result, value)
            return value
        return super().lower_getitem(result, expr, array, index, signature)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        kind = self.typeof(array.name)
        if not (is_vector(kind) and isinstance(self.typeof(index.name), types.Integer)):
            return super().lower_setitem(array, index, value, signature)
        item = self._cast_var(value, kind.dtype)
        return store_item(self.context, self.builder, kind, item, self._address(array, index))

    def _length(self, array: Any) -> Any:
        return self.builder.extract_value(array, [_SHAPE, 0])

    def _address(self, array: Any, index: Any) -> Any:
        struct = self.loadvar(array.name)
        at = self._cast_var(index, types.intp)
        if self.typeof(index.name).signed:
            is_negative = self.builder.icmp_signed("<", at, at.type(0))
            at = self.builder.select(is_negative, self.builder.add(at, self._length(struct)), at)
        if self.context.enable_boundscheck:
            cgutils.do_boundscheck(self.context, self.builder, at, self._length(struct))
        return self.builder.gep(self.builder.extract_value(struct, _DATA), [at], inbounds=True)

    def _slice(self, array: Any, bounds: Any) -> Any:
        b, length = self.builder, self._length(array)

        def within(field: int, least: Any) -> Any:
            at = b.extract_value(bounds, field)
            at = b.select(b.icmp_signed("<", at, at.type(0)), b.add(at, length), at)
            at = b.select(b.icmp_signed("<", at, least), least, at)
            return b.select(b.icmp_signed(">", at, length), length, at)

        start = within(0, length.type(0))
        size = b.sub(within(1, start), start, flags=["nsw"])
        array = b.insert_value(array, b.gep(b.extract_value(array, _DATA), [start], inbounds=True), _DATA)
        return b.insert_value(b.insert_value(array, size, _SIZE), size, [_SHAPE, 0])

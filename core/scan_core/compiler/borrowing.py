"""Which of a kernel's variables need no count of references, because something else keeps them alive."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import ir, types

TypeOf = Callable[[str], Any]


def is_vector(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.ndim == 1 and kind.layout == "C"


def find_borrowed(blocks: Any, typeof: TypeOf) -> set[str]:
    """The arguments, with their fields and slices; and such parts of others, if they go before the whole."""
    assignments = [each for block in blocks.values() for each in block.find_insts(ir.Assign)]
    times, borrowed = Counter(each.target.name for each in assignments), set[str]()
    for each in assignments:
        lent = isinstance(each.value, ir.Arg) or _whole_of(each.value, typeof) in borrowed
        if lent and times[each.target.name] == 1:
            borrowed.add(each.target.name)
    passing = {name for block in blocks.values() for name in _passing(block, typeof) if times[name] == 1}
    return borrowed | passing


def _whole_of(value: Any, typeof: TypeOf) -> str | None:
    if isinstance(value, ir.Var):
        return str(value.name)
    if isinstance(value, ir.Expr) and value.op in ("getattr", "getitem", "static_getitem"):
        kind = typeof(value.value.name)
        if isinstance(kind, types.BaseTuple) or (value.op != "getattr" and is_vector(kind)):
            return str(value.value.name)
    return None


def _passing(block: Any, typeof: TypeOf) -> Iterator[str]:
    """The parts that this block makes and deletes, while their wholes stay as they are."""
    wholes: dict[str, str] = {}
    for inst in block.body:
        if not isinstance(inst, ir.Del | ir.Assign):
            continue
        name = inst.value if isinstance(inst, ir.Del) else inst.target.name
        if isinstance(inst, ir.Del) and name in wholes:
            yield name
        wholes = {part: whole for part, whole in wholes.items() if name not in (part, whole)}
        if isinstance(inst, ir.Assign) and (whole := _whole_of(inst.value, typeof)):
            wholes[name] = whole

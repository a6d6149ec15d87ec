"""Handing a kernel's result to Python, without running any Python on the way.

To return an array or a named tuple, numba calls Python functions. That is slow. It is also where a Ctrl-C
that came during the kernel is raised, which numba does not check for, and so it crashes.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import boxing, cgutils, pythonapi, types


class PythonApi(pythonapi.PythonAPI):  # type: ignore[misc]
    def from_native_value(self, kind: Any, value: Any, environment: Any = None) -> Any:
        """A named tuple is made by `tuple.__new__`, since its own is written in Python."""
        if not isinstance(kind, types.BaseNamedTuple):
            return super().from_native_value(kind, value, environment)
        members = boxing.box_tuple(
            kind, value, pythonapi._BoxContext(self.context, self.builder, self, environment)
        )
        plain, named = (
            self.unserialize(self.serialize_object(each)) for each in (tuple, kind.instance_class)
        )
        whole = self.call_method(plain, "__new__", (named, members))
        for each in (members, plain, named):
            self.decref(each)
        return whole

    def unserialize(self, pickled: Any) -> Any:
        """A constant is unpickled once, and then kept."""
        if not isinstance(pickled, ir.GlobalValue):
            return super().unserialize(pickled)
        name = f"{pickled.name}.kept"
        if (kept := self.module.globals.get(name)) is None:
            kept = ir.GlobalVariable(self.module, self.pyobj, name)
            kept.initializer, kept.linkage = self.pyobj(None), "internal"
        with self._if_null(kept):
            self._unpickle_into(kept, pickled)
        self.incref(found := self.builder.load(kept))
        return found

    def _unpickle_into(self, kept: Any, pickled: Any) -> None:
        """If that fails and then works, it was interrupted. The interrupt is then raised again, later."""
        self.builder.store(super().unserialize(pickled), kept)
        with self._if_null(kept):
            self.err_clear()
            self.builder.store(second := super().unserialize(pickled), kept)
            with self.builder.if_then(cgutils.is_not_null(self.builder, second)):
                self.builder.call(
                    self._get_function(ir.FunctionType(ir.VoidType(), []), "PyErr_SetInterrupt"), []
                )

    def _if_null(self, kept: Any) -> Any:
        return cgutils.if_unlikely(self.builder, cgutils.is_null(self.builder, self.builder.load(kept)))

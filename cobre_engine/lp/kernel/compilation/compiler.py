"""Compile the kernel with numba into an object file that needs neither numba nor Python to run.

`machine_code` runs this as a process of its own, which writes the object file to standard output.
"""

import dataclasses
import dis
import functools
import itertools
import operator
import sys
from types import ModuleType
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import extending, types
from numba.core.typing.templates import AttributeTemplate
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from cobre_engine.arrays import Bytes, Floats, Ints
from cobre_engine.host.os_calls import SLEEP_FUNCTION
from cobre_engine.lp.kernel.batch import solve_batch
from cobre_engine.lp.kernel.compilation.machine_code import ENTRY_POINT, host_machine
from cobre_engine.lp.kernel.records import (
    COMPILED,
    PAUSE_MICROSECONDS,
    Indices,
    atomic_add,
    bit,
    highest_bit,
    lowest_bit,
    pause,
)

# No fast-math: sums keep their order, so the bits do not depend on the processor's vector width.
OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
PLAIN_TYPES = {
    None: types.none,
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    Floats: types.CPointer(types.float64),
    Ints: types.CPointer(types.int64),
    Indices: types.CPointer(types.int32),
    Bytes: types.CPointer(types.uint8),
}
SLOT = ir.IntType(64)
_overload = functools.partial(extending.overload, jit_options=OPTIONS, strict=False)


class RecordType(types.Type):  # type: ignore[misc]
    """A pointer to the slots of a `records.Packed`."""

    def __init__(self, record: Any) -> None:
        super().__init__(record.__name__)
        self.members = {f.name: _numba_type(f.type) for f in dataclasses.fields(record)}


def _register_records() -> None:
    @extending.register_model(RecordType)
    class Model(extending.models.PrimitiveModel):  # type: ignore[misc]
        def __init__(self, manager: Any, record: RecordType) -> None:
            super().__init__(manager, record, SLOT.as_pointer())

    @extending.infer_getattr
    class Members(AttributeTemplate):  # type: ignore[misc]
        key = RecordType

        def generic_resolve(self, record: RecordType, name: str) -> Any:
            return record.members.get(name)

    extending.lower_getattr_generic(RecordType)(_read_field)
    extending.lower_setattr_generic(RecordType)(_write_field)


def _field_address(context: Any, builder: Any, record: RecordType, slots: Any, name: str) -> Any:
    slot = builder.gep(slots, [SLOT(list(record.members).index(name))], inbounds=True)
    return builder.bitcast(slot, context.get_value_type(record.members[name]).as_pointer())


def _read_field(context: Any, builder: Any, record: RecordType, slots: Any, name: str) -> Any:
    value = builder.load(_field_address(context, builder, record, slots, name))
    if not isinstance(record.members[name], types.Number) or record.name in ("Program", "Batch"):
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that it is read outside of loops
    return value


def _write_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    record, given = signature.args
    value = context.cast(builder, arguments[1], given, record.members[name])
    builder.store(value, _field_address(context, builder, record, arguments[0], name))


def _register_helpers() -> None:
    @extending.intrinsic  # type: ignore[untyped-decorator]
    def advance(_: Any, pointer: Any, offset: Any) -> Any:
        return pointer(pointer, types.int64), lambda _, builder, __, values: builder.gep(values[0], [values[1]])

    def tail(pointer: Any, part: Any) -> Any:
        if isinstance(pointer, types.CPointer) and isinstance(part, types.SliceType):
            return lambda pointer, part: advance(pointer, part.start)
        return None

    _overload(operator.getitem)(tail)
    _overload(bit)(lambda position: lambda position: 1 << (position & 63))
    _overload(lowest_bit)(lambda word: lambda word: trailing_zeros(word))
    _overload(highest_bit)(lambda word: lambda word: 63 - leading_zeros(word))


def _register_threads() -> None:
    @extending.intrinsic  # type: ignore[untyped-decorator]
    def fetch_and_add(_: Any, counters: Any, index: Any, amount: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
            return builder.atomic_rmw("add", builder.gep(values[0], [values[1]]), values[2], "seq_cst")

        return types.int64(counters, types.int64, types.int64), emit

    def sleep() -> None:
        system_sleep(PAUSE_MICROSECONDS)

    system_sleep = types.ExternalFunction(SLEEP_FUNCTION, types.int32(types.uint32))
    _overload(atomic_add)(
        lambda counters, index, amount: lambda counters, index, amount: fetch_and_add(counters, index, amount)
    )
    _overload(pause)(lambda: sleep)


@functools.cache
def _jit(function: Any) -> Any:
    """Compile once, for the annotated types, after putting compiled callees in place of the plain ones."""
    for step, following in itertools.pairwise(dis.get_instructions(function)):
        if step.opname == "LOAD_GLOBAL":
            scope, name = function.__globals__, step.argval
            if isinstance(scope.get(name), ModuleType):
                scope, name = vars(scope[name]), following.argval
            if scope.get(name) in COMPILED:
                scope[name] = _jit(scope[name])
    *arguments, returned = map(_numba_type, function.__annotations__.values())
    return numba.njit(returned(*arguments), **OPTIONS)(function)


def _numba_type(annotation: Any) -> Any:
    return PLAIN_TYPES[annotation] if annotation in PLAIN_TYPES else RecordType(annotation)


def build_module() -> Any:
    """The kernel as one optimised LLVM module, whose only public function is `ENTRY_POINT`."""
    _register_records()
    _register_helpers()
    _register_threads()
    (result,) = _jit(solve_batch).overloads.values()
    module = llvm.parse_assembly(result.library.get_llvm_str())
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name == result.fndesc.mangled_name:
            symbol.name = ENTRY_POINT
        elif not symbol.is_declaration:
            symbol.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = tuning.slp_vectorization = True
    tuning.loop_unrolling = False  # sparse lines are short
    passes = llvm.create_pass_builder(host_machine(), tuning)
    passes.getModulePassManager().run(module, passes)
    return module


if __name__ == "__main__":
    sys.stdout.buffer.write(host_machine().emit_object(build_module()))

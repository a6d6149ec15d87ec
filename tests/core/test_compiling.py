"""Kernels are compiled by short cuts of our own, and must still mean what they say in Python."""

import itertools
import sys
import weakref
from typing import Annotated, Any, NamedTuple

import numpy as np
import pytest

from scan_core.jit import Floats, Ints, array_of, callback, entry, kernel, leaf, record_of, shared
from scan_core.simd import vectors
from scan_core.simd.memory import call_back, gather, load, load_or, on_stack, recast, store, store_part


class Pair(NamedTuple):
    values: np.ndarray
    skip: int


@kernel
def sliced(x, start, stop):
    return x[start:stop], x[start:], x[:stop], x[-1], x[-3]


@kernel
def swapped(x, i, j):
    x[i], x[j] = x[j], x[i]
    return x


@kernel
def counted(start, stop, step):
    numbers, count = np.empty(40, np.int64), 0
    for number in range(start, stop, step):
        numbers[count], count = number, count + 1
    return numbers[:count]


@leaf
def compared(a, b):
    return min(a, b), max(a, b, 1), a < b, a >= b, a == b, a - b * 3, int(b)


@kernel
def rest(pair):
    return pair.values[pair.skip :]


@shared
def doubled(pair):
    values = np.empty(pair.values.size - pair.skip)
    for i, value in enumerate(rest(pair)):
        values[i] = 2 * value
    return Pair(values, 1)


@kernel
def handed_on(pair):
    """Parts of an argument, a local array and a result, each of which outlives the name of its whole."""
    twice = doubled(pair)
    tail = twice.values[1:]
    again = rest(doubled(Pair(tail, 0)))
    return pair.values[1:][1:], tail[1:], again


def test_slices_and_constant_indexes():
    x = np.arange(5.0)
    for start, stop in itertools.product(range(-7, 8), repeat=2):
        np.testing.assert_equal(sliced(x, start, stop), sliced.py_func(x, start, stop))


def test_an_index_counts_from_the_end_if_it_is_negative():
    for i, j in itertools.product(range(-5, 5), repeat=2):
        np.testing.assert_equal(swapped(np.arange(5.0), i, j), swapped.py_func(np.arange(5.0), i, j))


def test_ranges():
    for bounds in itertools.product([-9, 0, 4], [-9, -1, 0, 4, 5, 16], [-8, -1, 1, 3, 8]):
        assert counted(*bounds).tolist() == list(range(*bounds))


def test_numbers():
    for a, b in [*itertools.product([-2.5, 0.0, 7.0, np.nan], [-2.5, 7.0]), (3, -4), (3, 3.5)]:
        np.testing.assert_equal(compared(a, b), compared.py_func(a, b))


def test_arrays_live_as_long_as_their_parts_and_no_longer():
    x = np.arange(5000.0)
    parts, alive = handed_on(Pair(x, 2)), weakref.ref(x)
    np.testing.assert_equal(handed_on(Pair(0 * x, 2))[1], np.zeros(4996))  # would reuse memory that was freed
    np.testing.assert_equal(parts, (x[2:], 2 * x[4:], 4 * x[4:]))
    del x
    assert alive() is not None
    del parts
    assert alive() is None


def test_an_error_comes_up_through_a_shared_kernel():
    with pytest.raises(ValueError, match="negative dimensions"):
        handed_on(Pair(np.zeros(3), 9))


@kernel
def lanewise(x, out):
    lanes, spare = load_or(x, 8, -1.0), on_stack(8, np.float64)
    store(spare, 0, vectors.running(lanes, 10.0)[0])
    packed, count = vectors.pack_less(lanes, 3.0, lanes)
    store(out, 0, vectors.fused(load(spare, 0), 2, 1 / vectors.root(vectors.magnitude(lanes))))
    store(out, 8, gather(x, vectors.convert(load(vectors.LANE_NUMBERS, 0) * 1.5, np.int64)))
    store_part(out[: 16 + count], 16, packed)
    return vectors.first_less(lanes, 0.0), vectors.lane_greatest(lanes), recast(x, np.int32).size


def test_vectors():
    x, out = np.array([*range(8), 4, 1, 9, 2, 16.0]), np.zeros(24)
    lanes = np.r_[x[8:], -1, -1, -1]
    assert lanewise(x, out) == (5, 16, 26)
    np.testing.assert_allclose(out[:8], 2 * (10 + lanes.cumsum()) + np.abs(lanes) ** -0.5)
    assert out[8:].tolist() == [*x[[0, 1, 3, 4, 6, 7, 9, 10]], 1, 2, -1, -1, -1, 0, 0, 0]


READING = np.dtype([("value", "f8"), ("limit", "f8")])


class Limits(NamedTuple):
    table: Annotated[Floats, array_of(np.dtype(float), 2)]
    is_upper: bool


@callback
def is_over(reading: Annotated[Any, record_of(READING)]) -> bool:
    return reading.value > reading.limit


@entry
def count_beyond(limits: Limits, rows: Ints, value: float, test: int) -> int:
    reading, count = np.empty(1, READING)[0], 0
    for row in rows:
        reading.value, reading.limit = value, limits.table[row, 1]
        count += call_back(test, reading) == limits.is_upper
    return count


def test_an_entry_takes_the_types_of_its_annotations_and_may_call_back():
    table, rows = np.array([[9.0, 1.0], [9.0, 2.0], [0.0, 5.0]]), np.array([0, 1, 2, 0])
    assert count_beyond(Limits(table, True), rows, 3, is_over.address) == 3
    assert count_beyond(Limits(table, False), rows, 3, is_over.address) == 1


def test_no_python_runs_while_a_result_is_handed_back():
    """If it did, a Ctrl-C would be raised in there, and numba would crash."""
    pair, called = Pair(np.arange(4.0), 1), []
    doubled(pair)
    references = sys.getrefcount(Pair)
    sys.setprofile(lambda frame, event, _: called.append(frame.f_code.co_name) if event == "call" else None)
    try:
        twice = doubled(pair)
    finally:
        sys.setprofile(None)
    assert set(called) <= {"doubled"}  # numba shows the kernel itself to a profiler
    assert (type(twice), twice.values.tolist(), twice.skip) == (Pair, [2, 4, 6], 1)
    del twice
    assert sys.getrefcount(Pair) == references

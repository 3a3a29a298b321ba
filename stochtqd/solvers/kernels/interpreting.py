"""Runs a kernel as plain Python, with the arithmetic of its machine code."""

import dis
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np

Function = Callable[..., Any]

SOURCES: dict[int, Function] = {}
"""The Python function behind each decorated name, by the `id` of what the name holds."""


@cache
def _callees(function: Function) -> dict[str, Function]:
    names = (step.argval for step in dis.get_instructions(function) if step.opname == "LOAD_GLOBAL")
    return {name: source for name in names if (source := SOURCES.get(id(function.__globals__.get(name))))}


@cache
def reached(function: Function) -> tuple[Function, ...]:
    """The function and all that it calls, each after its own callees."""
    below = (inner for callee in _callees(function).values() for inner in reached(callee))
    return (*dict.fromkeys(below), function)


@cache
def _plain(function: Function) -> Function:
    """A copy that calls no machine code, which could not take the arguments."""
    names = function.__globals__ | {name: _plain(callee) for name, callee in _callees(function).items()}
    return FunctionType(function.__code__, names, argdefs=function.__defaults__)


def interpret(function: Function, arguments: tuple[object, ...]) -> object:
    with np.errstate(all="ignore"):
        return _result(_plain(function)(*map(_argument, arguments)))


def _argument(value: object) -> object:
    if isinstance(value, np.ndarray):
        return _records(value) if value.dtype.names else _column(value)
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_argument, value))
    # Python's own floats refuse to divide by zero.
    return np.float64(value) if isinstance(value, float) else _result(value)


def _column(values: np.ndarray) -> Any:
    """A memoryview gives Python's integers, which are quick, and do not wrap at 32 bits as NumPy's would."""
    return values.data if values.dtype.kind in "iu" and values.ndim == 1 else values


def _result(value: object) -> object:
    if isinstance(value, tuple):
        return tuple(map(_result, value))
    return value.item() if isinstance(value, np.generic) else value


class _Record:
    """An entry of a table. The attributes of NumPy's own records take many times as long."""

    __slots__ = ("_columns", "_row")

    def __init__(self, columns: list[Any], row: int) -> None:
        self._columns, self._row = columns, row


@cache
def _record_type(names: tuple[str, ...]) -> type[_Record]:
    def field(place: int) -> property:
        def read(record: _Record) -> object:
            return record._columns[place][record._row]

        def write(record: _Record, value: object) -> None:
            record._columns[place][record._row] = value

        return property(read, write)

    return type("Record", (_Record,), {"__slots__": ()} | {name: field(n) for n, name in enumerate(names)})


def _records(table: np.ndarray) -> list[_Record]:
    names, table = table.dtype.names or (), np.asarray(table)
    kind, columns = _record_type(names), [_column(table[name]) for name in names]
    return [kind(columns, row) for row in range(len(table))]

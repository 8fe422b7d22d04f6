"""A CasADi function applied to many rows: interpreted at first, then from a tape or, for chains, in machine code."""

from __future__ import annotations

import ctypes
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.errors import AttitudePsError
from attitude_ps.ps.native import codegen
from attitude_ps.ps.native.cache import compiler, library
from attitude_ps.ps.native.tape import Tape, taped

CHUNK = 128  # rows in one call of the interpreter
WORTH_TAPING = 200  # rows, which take about as long to interpret as the tape takes to write
WORTH_COMPILING = 5_000_000  # instructions; likewise for the source


class Kernel:
    """Each input has one row for each evaluation. Machine code and the interpreter give the very same bits."""

    def __init__(self, function: ca.Function) -> None:
        self.function = function
        self.widths = [function.nnz_in(i) for i in range(function.n_in())]
        self.width = function.nnz_out(0)
        self._instructions, self._work, self._patience = function.n_instructions(), 0, WORTH_COMPILING
        self._code: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Kernel, (self.function,)

    def __call__(self, *inputs: Array) -> Array:
        flat = [np.ascontiguousarray(values, float) for values in inputs]
        count = len(flat[0])
        if [values.size for values in flat] != [count * width for width in self.widths]:
            raise ValueError(f"the inputs need {count} rows, of {self.widths} numbers")
        result = np.empty((count, self.width))
        self._work += count * self._instructions
        if not self._code and (tape := self._taped()):  # on many rows it is too near machine code to compile for
            tape.run(flat, result)
            return result
        if self._ready():
            self._run(flat, result, count)
            return result
        for k in range(0, count, CHUNK):
            chunk = [_padded(values[k : k + CHUNK]) for values in flat] if count > 1 else flat
            found = call(self._mapped if count > 1 else self.function, *chunk)
            result[k : k + CHUNK] = found.reshape(-1, self.width)[: count - k]
        return result

    def chain(self, states: Array, inputs: Array) -> None:
        """For a function of a state and an input: fill each row of `states` from the row before it."""
        inputs = np.ascontiguousarray(inputs, float)
        count = len(inputs)
        if (states.shape, inputs.shape) != ((count + 1, self.width), (count, self.widths[1])):
            raise ValueError("there must be one row of states more than of inputs")
        self._work += count * self._instructions
        if states.flags.c_contiguous and self._ready():
            self._run([states, inputs], states[1:], count)
            return
        if states.flags.c_contiguous and (tape := self._taped()):
            tape.run([states, inputs], states[1:], in_turn=True)
            return
        for k in range(0, count, CHUNK):
            found = call(self._chained, states[k], _padded(inputs[k : k + CHUNK]))
            states[k + 1 : k + 1 + CHUNK] = found.reshape(CHUNK, -1)[: count - k]

    def compile(self, wait: bool = True) -> None:
        """Load the machine code. Without `wait`, code that is not in the cache yet is compiled in the background."""
        self._work = max(self._work, wait * WORTH_TAPING * self._instructions)
        if self._code or self.function.find_functions() or not compiler():
            return
        try:
            source = self._generated.source
        except AttitudePsError:
            return  # the tape serves
        if found := library(source, codegen.FLAGS, wait):
            self._code = found.kernel
            self._code.argtypes = [ctypes.c_void_p] * (max(len(self.widths), 2) + 2) + [ctypes.c_int]
            self._code.restype = None

    def _ready(self) -> bool:
        if self._code is None and self._work > self._patience:
            self._patience = 2 * self._work
            self.compile(wait=False)
        return self._code is not None

    def _taped(self) -> Tape | None:
        return self._tape if self._work > WORTH_TAPING * self._instructions else None

    @cached_property
    def reads(self) -> Array:
        """For each number of the inputs in turn, whether the result depends on it."""
        patterns = (self.function.jac_sparsity(0, i, True) for i in range(len(self.widths)))
        return np.concatenate([np.diff(pattern.colind()) > 0 for pattern in patterns])

    @cached_property
    def _tape(self) -> Tape | None:
        return taped(self.function)

    def _run(self, inputs: list[Array], result: Array, count: int) -> None:
        unread = inputs if len(inputs) == 1 else []
        arrays = [*inputs, *unread, self._generated.constants[0], result]
        self._code(*(values.__array_interface__["data"][0] for values in arrays), count)

    @cached_property
    def _generated(self) -> codegen.Generated:
        return codegen.generate([self.function], ["kernel"])

    @cached_property
    def _mapped(self) -> ca.Function:
        return self.function.map(CHUNK)

    @cached_property
    def _chained(self) -> ca.Function:
        return self.function.mapaccum(CHUNK)


def _padded(rows: Array) -> Array:
    return rows if len(rows) == CHUNK else np.concatenate([rows, np.zeros((CHUNK - len(rows), *rows.shape[1:]))])


def call(function: ca.Function, *inputs: Array) -> Array:
    """A function's first output, flat. Buffers spare the conversion to CasADi's matrices, which costs more."""
    buffer, evaluate = function.buffer()
    flat, result = [np.array(values, float).ravel() for values in inputs], np.empty(function.nnz_out(0))
    for i, values in enumerate(flat):
        buffer.set_arg(i, values.data)
    buffer.set_res(0, result.data)
    evaluate()
    return result

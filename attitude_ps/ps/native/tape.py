"""A CasADi function as a list of instructions, which `tape.c` runs about as fast as machine code, with no compiler."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from ctypes import c_int, c_void_p
from functools import cache, partial
from typing import Any

import casadi as ca
import numpy as np

from attitude_ps.arrays import Array, address_of
from attitude_ps.ps.native.libraries import load


class _Header(ctypes.Structure):
    _fields_ = (
        *((name, c_int) for name in ("length", "registers", "output_width")),
        *((name, c_void_p) for name in ("instructions", "input_widths", "constants")),
    )


@cache
def _operations(runner: ctypes.CDLL) -> dict[int, int]:
    """The runner's number for each of CasADi's."""
    runner.tape_operations.restype, runner.tape_rows.restype = ctypes.c_char_p, None
    runner.tape_rows.argtypes = [c_void_p] * 3 + [c_int] * 2
    return {getattr(ca, f"OP_{name}"): k for k, name in enumerate(runner.tape_operations().decode().split())}


def _method(function: ca.Function, name: str) -> Callable[[int], Any]:
    """Bound to SWIG's own pointer, which CasADi recognises four times as fast as the object around it."""
    return partial(getattr(ca.Function, name), getattr(function, "this", function))


class Tape:
    def __init__(self, runner: ctypes.CDLL, function: ca.Function, kinds: list[int]) -> None:
        rows, constants, numbers = [], list[float](), _operations(runner)
        reads, writes = _method(function, "instruction_input"), _method(function, "instruction_output")
        for k, kind in enumerate(kinds):
            if kind == ca.OP_CONST:
                x, y = 0, len(constants)
                constants.append(function.instruction_constant(k))
            else:
                x, y = (reads(k) * 2)[:2]
            rows.append((numbers[kind], writes(k)[-1], x, y))
        widths = [function.nnz_in(i) for i in range(function.n_in())]
        self._arrays = np.array(rows, np.intc), np.array(widths, np.intc), np.array(constants)
        sizes = len(rows), function.sz_w(), function.nnz_out(0)
        self._header, self.runner = _Header(*sizes, *(array.ctypes.data for array in self._arrays)), runner
        self.address, self.width = ctypes.addressof(self._header), sizes[2]

    def run(self, inputs: Sequence[Array], result: Array, in_turn: bool = False) -> None:
        """Fill each row of the result. All arrays must be contiguous, and as wide as the function says."""
        places = (c_void_p * len(inputs))(*map(address_of, inputs))
        self.runner.tape_rows(self.address, places, address_of(result), len(result), in_turn)


def taped(function: ca.Function) -> Tape | None:
    """None if it has an instruction that only CasADi can carry out, such as a call to a table or a callback."""
    if (runner := load("tape")) is None or not function.is_a("SXFunction") or function.n_out() != 1:
        return None
    kinds = [*map(_method(function, "instruction_id"), range(function.n_instructions()))]
    return Tape(runner, function, kinds) if _operations(runner).keys() >= set(kinds) else None

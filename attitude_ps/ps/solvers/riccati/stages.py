"""A program as the C solver holds it, with its unknowns, rows and derivatives sorted into stages."""

from __future__ import annotations

import ctypes
from ctypes import addressof, byref, c_void_p
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from attitude_ps.arrays import Array, address_of
from attitude_ps.ps.solvers.riccati import bindings
from attitude_ps.ps.statement.derivatives import Derivatives, Mapped
from attitude_ps.ps.transcription.program import Block, Index, Program


def staged(program: Program, runtime: ctypes.CDLL) -> Staged | None:
    """None if the program lacks the structure: its defects must determine its states, and no row span many stages."""
    if not program.segments or any(len(states) != len(defects) for _, states, defects in program.segments):
        return None
    sizes = np.array([(len(controls), len(states)) for controls, states, _ in program.segments])
    controls, states, defects = map(np.concatenate, zip(*program.segments, strict=True))
    if (program.row_lower != program.row_upper)[defects].any():
        return None
    moving = program.lower != program.upper
    found = Staged(program, np.sort(states[~moving[states]]), runtime)
    moving[states] = True
    return found if found.sort(moving, sizes, controls, states, defects) else None


class Staged:
    """A `PsProgram`, with everything that its pointers refer to.

    A fixed state that a defect determines is `pinned` by an extra row, after the cost.
    """

    def __init__(self, program: Program, pinned: Index, runtime: ctypes.CDLL) -> None:
        self.pinned, self.runtime, self._kept = pinned, runtime, _Kept()
        self.blocks = (bindings.CBlock * len(program.blocks))(*map(self._block, program.blocks))
        self._patterns = (bindings.Pattern * len(program.blocks))(*(_pattern(b.derivatives) for b in program.blocks))
        self.struct = bindings.CProgram(
            unknowns=len(program.lower),
            rows=program.linear.shape[0] + len(pinned),
            cost_row=len(program.row_lower),
            linear=self._kept.sparse(_with_unit_rows(program.linear, pinned)),
            block_count=len(program.blocks),
            blocks=addressof(self.blocks),
            stage_count=len(program.segments),
        )

    def sort(self, *outline: Array) -> bool:
        """Whether it could be sorted, by these arrays of `PsOutline`."""
        given, sizes = _Kept(), (ctypes.c_size_t * 2)()
        struct = bindings.Outline(addressof(self._patterns), *map(given.ints, outline))
        self.runtime.ps_staging_sizes(byref(self.struct), byref(struct), sizes)
        memory = self._kept.doubles(np.empty(sizes[0])), given.doubles(np.empty(sizes[1]))
        return bool(self.runtime.ps_stage(byref(self.struct), byref(struct), *memory))

    @cached_property
    def workspace(self) -> Array:
        spare = np.empty(self.runtime.ps_workspace_size(byref(self.struct)) + 8)
        return spare[-address_of(spare) % 64 // 8 :][: len(spare) - 8]  # aligned for vector loads

    def bounds(self, program: Program) -> tuple[Array, Array]:
        """Of the unknowns and then the rows."""
        held = program.lower[self.pinned]
        lower = np.concatenate([program.lower, program.row_lower, [-np.inf], held])
        upper = np.concatenate([program.upper, program.row_upper, [np.inf], held])
        lower[self.pinned], upper[self.pinned] = -np.inf, np.inf
        return lower, upper

    def multipliers(self, program: Program, z: Array, known: Array | None) -> Array:
        """Of every row, from those of the program's own."""
        duals = np.zeros(self.struct.rows)
        if known is not None:
            duals[: len(known)] = known
            if len(self.pinned):
                duals[-len(self.pinned) :] = -program.gradient(z, np.r_[known, 1.0])[self.pinned]
        return duals

    def _block(self, block: Block) -> Any:
        derivatives, kept = block.derivatives, self._kept
        tapes = {kind: derivatives.tape(kind) for kind in bindings.KINDS}
        functions = [tape.runner.tape_nodes if tape else _interpreted(block, kind) for kind, tape in tapes.items()]
        kept += [*functions, derivatives]
        return bindings.CBlock(
            block.count,
            derivatives.outputs,
            derivatives.jacobian_pattern.shape[1],
            derivatives.hessian_pattern.shape[1],
            kept.sparse(block.gather),
            kept.sparse(block.scatter),
            kept.doubles(block.offset),
            tuple(ctypes.cast(function, c_void_p) for function in functions),
            tuple(tape and tape.address for tape in tapes.values()),
        )


class _Kept(list[object]):
    """Gives the addresses of arrays, and keeps them alive."""

    def _address(self, array: Array) -> int:
        self.append(array)
        return address_of(array)

    def ints(self, array: Array) -> int:
        return self._address(np.ascontiguousarray(array, np.intc))

    def doubles(self, array: Array) -> int:
        return self._address(np.ascontiguousarray(array, float))

    def sparse(self, matrix: sparse.csr_array) -> Any:
        pattern = self.ints(matrix.indptr), self.ints(matrix.indices)
        return bindings.Sparse(matrix.shape[0], *pattern, self.doubles(matrix.data))


_PATTERNS: WeakKeyDictionary[Derivatives, tuple[Any, _Kept]] = WeakKeyDictionary()


def _pattern(derivatives: Derivatives) -> Any:
    if derivatives not in _PATTERNS:
        (outputs, inputs), kept = derivatives.jacobian_pattern, _Kept()
        order = np.argsort(outputs, kind="stable")
        starts = np.searchsorted(outputs[order], np.arange(derivatives.outputs + 1))
        arrays = starts, order, inputs[order], *derivatives.hessian_pattern
        _PATTERNS[derivatives] = bindings.Pattern(*map(kept.ints, arrays)), kept
    return _PATTERNS[derivatives][0]


def _interpreted(block: Block, kind: str) -> Any:
    """For a function that only CasADi can evaluate."""
    mapped = Mapped(getattr(block.derivatives, kind), block.count)

    def evaluate(inputs: int, weights: int, _constants: int, outputs: int, _count: int) -> None:
        for stored, address in zip(mapped.inputs, (inputs, weights), strict=False):
            ctypes.memmove(stored.ctypes.data, address, stored.nbytes)
        mapped.evaluate()
        ctypes.memmove(outputs, mapped.output.ctypes.data, mapped.output.nbytes)

    return bindings.NodeFunction(evaluate)


def _with_unit_rows(matrix: sparse.csr_array, columns: Index) -> sparse.csr_array:
    if not len(columns):
        return matrix
    values, indices = np.append(matrix.data, np.ones(len(columns))), np.append(matrix.indices, columns)
    starts = np.append(matrix.indptr, matrix.nnz + 1 + np.arange(len(columns)))
    return sparse.csr_array((values, indices, starts), (len(starts) - 1, matrix.shape[1]))

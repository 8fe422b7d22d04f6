"""A sparse nonlinear program made of linear maps around small functions.

    rows(z) = linear · z + Σ scatter · φ(gather · z + offset)

Each φ is applied to many nodes. The last row is the cost and the others are constraints. Changing the mesh changes
only the linear maps, so no symbolic work is repeated.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from attitude_ps.arrays import Array
from attitude_ps.ps.statement.derivatives import Derivatives

Index = NDArray[np.intp]
COST = -1  # the program's last row


def _stretched(matrix: sparse.csr_array, rows: Array | None = None, columns: Array | None = None) -> sparse.csr_array:
    """The matrix with each row and column multiplied by its factor."""
    result, starts = copy.copy(matrix), matrix.indptr
    if rows is not None:
        result.data = result.data * rows.repeat(starts[1:] - starts[:-1])
    if columns is not None:
        result.data = result.data * columns.take(matrix.indices)
    return result


@dataclass
class Block:
    derivatives: Derivatives
    gather: sparse.csr_array
    offset: Array
    scatter: sparse.csr_array

    @property
    def count(self) -> int:
        return len(self.offset) // self.derivatives.inputs

    def weights(self, of_rows: Array) -> Array:
        """Of the outputs, in a weighted sum of the rows."""
        scatter = self.scatter
        return np.bincount(scatter.indices, scatter.data * of_rows.repeat(np.diff(scatter.indptr)), scatter.shape[1])

    def inputs(self, z: Array) -> Array:
        return self.gather @ z + self.offset

    def products(self, left: sparse.csr_array, pattern: Index) -> tuple[Index, Index, Index, Array]:
        """How the nonzeros of all nodes enter leftᵀ · blockdiag(pattern) · gather: row, column, source, gain."""
        nodes = np.arange(self.count)[:, None]
        a = (nodes * (left.shape[0] // self.count) + pattern[0]).ravel()
        b = (nodes * self.derivatives.inputs + pattern[1]).ravel()
        across = np.diff(self.gather.indptr)[b]
        counts = np.diff(left.indptr)[a] * across
        source = np.repeat(np.arange(len(a)), counts)
        i, j = np.divmod(np.arange(len(source)) - (np.cumsum(counts) - counts)[source], across[source])
        i, j = i + left.indptr[a][source], j + self.gather.indptr[b][source]
        return left.indices[i], self.gather.indices[j], source, left.data[i] * self.gather.data[j]


@dataclass
class Assembly:
    """A sparse matrix, in column order, whose nonzeros are `gains` times the blocks' nonzeros followed by a 1."""

    rows: Index
    columns: Index
    gains: sparse.csr_array

    @classmethod
    def of(cls, parts: list[tuple[Index, Index, Index, Array]], sizes: list[int], height: int) -> Assembly:
        starts = np.r_[0, np.cumsum(sizes)]
        rows, columns, _, gains = (np.concatenate(part) for part in zip(*parts, strict=True))
        sources = np.concatenate([part[2] + start for part, start in zip(parts, starts, strict=False)])
        places = columns.astype(np.int64) * height + rows
        order = np.argsort(places, kind="stable")
        firsts = np.flatnonzero(np.diff(places[order], prepend=-1))
        matrix = sparse.csr_array((gains[order], sources[order], np.r_[firsts, len(order)]), (len(firsts), starts[-1]))
        return cls(rows[order[firsts]], columns[order[firsts]], matrix)


@dataclass
class Program:
    linear: sparse.csr_array
    blocks: list[Block]
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array
    # For each segment in turn: its controls, its own states and its defect rows.
    segments: list[tuple[Index, Index, Index]] = field(default_factory=list)

    def rows(self, z: Array) -> Array:
        return self.linear @ z + sum(b.scatter @ b.derivatives.run("value", b.inputs(z)) for b in self.blocks)

    @cached_property
    def jacobian(self) -> Assembly:
        fixed = self.linear
        parts = [block.products(block.scatter.T.tocsr(), block.derivatives.jacobian_pattern) for block in self.blocks]
        sizes = [block.count * block.derivatives.jacobian_pattern.shape[1] for block in self.blocks]
        rows = np.repeat(np.arange(fixed.shape[0]), np.diff(fixed.indptr))
        parts.append((rows, fixed.indices, np.zeros(fixed.nnz, int), fixed.data))
        return Assembly.of(parts, [*sizes, 1], self.linear.shape[0])

    @cached_property
    def hessian(self) -> Assembly:
        """The upper triangle."""
        parts = []
        for block in self.blocks:
            rows, columns, sources, gains = block.products(block.gather, block.derivatives.hessian_pattern)
            upper = rows <= columns
            parts.append((rows[upper], columns[upper], sources[upper], gains[upper]))
        sizes = [block.count * block.derivatives.hessian_pattern.shape[1] for block in self.blocks]
        return Assembly.of(parts, sizes, len(self.lower))

    def jacobian_values(self, z: Array) -> Array:
        entries = [block.derivatives.run("jacobian", block.inputs(z)) for block in self.blocks]
        return self.jacobian.gains @ np.concatenate([*entries, [1.0]])

    def hessian_values(self, z: Array, weights: Array) -> Array:
        entries = [block.derivatives.run("hessian", block.inputs(z), block.weights(weights)) for block in self.blocks]
        return self.hessian.gains @ np.concatenate(entries)

    def gradient(self, z: Array, weights: Array) -> Array:
        """Of the rows' weighted sum."""
        terms = self.jacobian_values(z) * weights[self.jacobian.rows]
        return np.bincount(self.jacobian.columns, terms, len(z))

    def with_block(self, block: Block) -> Program:
        return replace(self, blocks=[*self.blocks, block])

    def scaled(self, sizes: Array, row_sizes: Array) -> Program:
        """The same program in unknowns z / sizes, with rows / row_sizes."""
        left = 1 / row_sizes
        blocks = [
            replace(block, gather=_stretched(block.gather, columns=sizes), scatter=_stretched(block.scatter, left))
            for block in self.blocks
        ]
        bounds = self.lower / sizes, self.upper / sizes, self.row_lower * left[:-1], self.row_upper * left[:-1]
        scaled = Program(_stretched(self.linear, left, sizes), blocks, *bounds, self.segments)
        if known := vars(self).get("jacobian"):
            scaled.jacobian = replace(known, gains=_stretched(known.gains, left[known.rows] * sizes[known.columns]))
        return scaled


@dataclass(frozen=True)
class Iterate:
    """Where a solver stopped. A multiplier is positive on an upper bound and negative on a lower one."""

    z: Array
    multipliers: Array
    iterations: int = 0
    failure: str | None = None
    handover: str | None = None  # why Ipopt took over from the solver that was asked for


def overshoot(values: Array, lower: Array, upper: Array) -> Array:
    return np.maximum(np.maximum(lower - values, values - upper), 0.0)

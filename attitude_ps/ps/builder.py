"""Collects the unknowns, rows and linear maps of a program."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from attitude_ps.arrays import Array
from attitude_ps.ps.program import Index


class Entries:
    """The entries of a sparse matrix, added as arrays that broadcast together."""

    def __init__(self) -> None:
        self._parts: list[list[Array]] = [[np.zeros(0, int), np.zeros(0, int), np.zeros(0)]]

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1.0) -> None:
        self._parts.append([part.ravel() for part in np.broadcast_arrays(rows, columns, values)])

    def add_product(self, rows: Index, matrix: Array, columns: Index) -> None:
        """Apply one small matrix to every variable: rows[..., i, v] += matrix[i, j] · columns[..., j, v]."""
        i, j = np.nonzero(matrix)
        self.add(rows[..., i, :], columns[..., j, :], matrix[i, j][:, None])

    def matrix(self, height: int, width: int) -> sparse.csr_array:
        """Row -1 is the last row."""
        rows, columns, values = (np.concatenate(field) for field in zip(*self._parts, strict=True))
        matrix = sparse.csr_array((values, (rows % height, columns)), shape=(height, width))
        matrix.eliminate_zeros()
        return matrix


class Ledger:
    """Hands out the indices of unknowns or of rows, and keeps their bounds."""

    def __init__(self) -> None:
        self.count = 0
        self._bounds: list[tuple[Array, Array]] = [(np.zeros(0), np.zeros(0))]

    def take(self, shape: tuple[int, ...], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Index:
        low, high = (np.broadcast_to(np.asarray(side, float), shape).ravel() for side in (lower, upper))
        self._bounds.append((low, high))
        self.count += low.size
        return np.arange(self.count - low.size, self.count).reshape(shape)

    def bounds(self) -> tuple[Array, Array]:
        lower, upper = zip(*self._bounds, strict=True)
        return np.concatenate(lower), np.concatenate(upper)

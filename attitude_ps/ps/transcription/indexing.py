"""Collects the unknowns, rows and linear maps of a program."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from attitude_ps.arrays import Array
from attitude_ps.ps.transcription.program import Index


def _spread(values: ArrayLike, shape: tuple[int, ...], kind: type) -> Array:
    """Broadcast and flattened. On arrays as small as these, `np.broadcast_to` costs several times as much."""
    return np.full(shape, values, kind).ravel()


class Entries:
    """The entries of a sparse matrix, added as arrays that broadcast together."""

    def __init__(self) -> None:
        self._parts: list[tuple[np.broadcast, ArrayLike, ArrayLike, ArrayLike]] = []

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1.0) -> None:
        self._parts.append((np.broadcast(rows, columns, values), rows, columns, values))

    def add_product(self, rows: Index, matrix: Array, columns: Index) -> None:
        """Apply one small matrix to every variable: rows[..., i, v] += matrix[i, j] · columns[..., j, v]."""
        i, j = matrix.nonzero()
        self.add(rows.take(i, -2), columns.take(j, -2), matrix[i, j][:, None])

    def matrix(self, height: int, width: int) -> sparse.csr_array:
        """Row -1 is the last row. Entries in one place stay apart, and add up in use."""
        count, end = sum(part[0].size for part in self._parts), 0
        rows, columns, values = fields = [np.empty(count, kind) for kind in (np.intc, np.intc, float)]
        for whole, *given in self._parts:
            end += whole.size
            for field, numbers in zip(fields, given, strict=True):
                field[end - whole.size : end].reshape(whole.shape)[...] = numbers
        rows[rows < 0] += height
        rows[values == 0] = height
        starts = np.bincount(rows + 1, minlength=height + 2)[:-1].cumsum(dtype=np.intc)
        order = rows.argsort(kind="stable")[: starts[-1]]
        return sparse.csr_array((values.take(order), columns.take(order), starts), shape=(height, width))


class Indexer:
    """Hands out the indices of unknowns or of rows, and keeps their bounds."""

    def __init__(self) -> None:
        self.count = 0
        self._bounds: list[tuple[Array, Array]] = [(np.zeros(0), np.zeros(0))]

    def take(self, shape: tuple[int, ...], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Index:
        low, high = _spread(lower, shape, float), _spread(upper, shape, float)
        self._bounds.append((low, high))
        self.count += low.size
        return np.arange(self.count - low.size, self.count).reshape(shape)

    def bounds(self) -> tuple[Array, Array]:
        lower, upper = zip(*self._bounds, strict=True)
        return np.concatenate(lower), np.concatenate(upper)

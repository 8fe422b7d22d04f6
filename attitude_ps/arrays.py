"""Type names, and the indexing of arrays, that every layer shares."""

import ctypes
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

Array: TypeAlias = NDArray[Any]  # of floats
Expression: TypeAlias = Any  # a CasADi expression, or plain numbers in its place


def frame(*content: Any, **layout: Any) -> "pd.DataFrame":
    """pandas takes longer to load than a small plan takes, so it waits until a table is asked for."""
    import pandas as pd

    return pd.DataFrame(*content, **layout)


def runs(flags: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each run of true flags starts, and one past where it ends."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def subdivided(counts: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """With each interval cut into its count of parts: the interval of each part, and its number within that."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def address_of(array: Array) -> int:
    """Of a contiguous array's data. NumPy's own way takes twice as long, but serves for any array."""
    if array.flags.carray and array.size:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    return int(array.ctypes.data)

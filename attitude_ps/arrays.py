"""Type names shared by every layer."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]  # of floats
Expression: TypeAlias = Any  # a CasADi expression, or plain numbers in its place

"""Type names shared by every layer."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Expression: TypeAlias = Any  # a CasADi expression, or plain numbers in its place

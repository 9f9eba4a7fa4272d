"""The names of the array and vector types that annotations use."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Vector = tuple[float, float, float]

"""Names for the kinds of NumPy array that the engines pass to each other."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
BoolArray = NDArray[np.bool_]
IndexArray = NDArray[np.intp]
Int32Array = NDArray[np.int32]

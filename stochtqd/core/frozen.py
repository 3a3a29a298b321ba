"""Array types, and arrays that cannot change after validation."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def frozen(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """A read-only array. It takes `values` over, so pass a copy of anything that a caller still holds."""
    array = np.ascontiguousarray(values, dtype=dtype)
    array.flags.writeable = False
    return array


Json = dict[str, Any]

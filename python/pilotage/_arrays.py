"""Checks the arrays that callers pass."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


def floats(name: str, values: ArrayLike, *shape: int) -> Floats:
    array = np.array(values, dtype=np.float64)
    if array.shape != shape and (array.size > 0 or 0 not in shape):
        raise ValueError(f"{name} has the shape {array.shape}; need {shape}")
    return array.reshape(shape)


def integers(name: str, values: ArrayLike) -> NDArray[np.int64]:
    """One integer or a row of them. Floats are refused: they cannot hold a stamp exactly."""
    array = np.atleast_1d(np.asarray(values))
    if array.ndim != 1 or (array.size > 0 and array.dtype.kind not in "iu"):
        raise ValueError(f"{name} is {array.dtype} of shape {array.shape}; need integers in a row")
    return np.array(array, dtype=np.int64)

"""The array type, and scratch space for vector instructions."""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def aligned_zeros(*shape: int) -> Array:
    """Zeros that start on a cache line: a vector store across two lines costs double."""
    raw = np.zeros(prod(shape) + 8)
    start = -raw.ctypes.data % 64 // 8
    return raw[start : start + prod(shape)].reshape(shape)

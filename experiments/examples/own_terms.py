"""The functions of own_terms.yaml."""

import numpy as np


def insensitive(z: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The loss of support vector regression, for each pair of z and y."""
    return np.maximum(np.abs(y - z) - 0.2, 0)


def largest(blocks: np.ndarray) -> np.ndarray:
    """The largest size in each row of a stack of blocks."""
    return np.abs(blocks).max(axis=-1)

"""Random numbers that go with an item's own figures, and not with its name or its place in a table.

A generator deals its numbers out in turn, so an item that is added or moved would change those of the others.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_inv.support.arrays import Floats

Keys = NDArray[np.uint64]

# The constants of SplitMix64: Steele, Lea and Flood (2014), "Fast splittable pseudorandom number generators".
_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_ROUNDS = ((30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB)))
_BITS_OF_A_FLOAT = 52


def keys_of(*figures: Any) -> Keys:
    """A key for each entry of these arrays of numbers. Any change in one of them gives an unrelated key."""
    keys = np.zeros(np.broadcast_shapes((1,), *map(np.shape, figures)), np.uint64)
    for values in figures:
        keys = _mixed(keys ^ np.asarray(values, float).view(np.uint64))
    return keys


def uniforms(keys: Keys, draw: float = 0) -> Floats:
    """For each key a number between 0 and 1. Each `draw` gives others."""
    bits = _mixed(keys ^ keys_of(draw)) >> np.uint64(64 - _BITS_OF_A_FLOAT)
    return (bits + 0.5) / 2.0**_BITS_OF_A_FLOAT


def _mixed(keys: Keys) -> Keys:
    keys = keys + _STRIDE
    for shift, factor in _ROUNDS:
        keys = (keys ^ (keys >> np.uint64(shift))) * factor
    return keys ^ (keys >> np.uint64(31))

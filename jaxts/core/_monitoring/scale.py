"""The scale on which one-step errors are judged, and the way back to the data's.

While a series has not been negative it is judged by its square root. That takes most of the skew
out of counts and amounts, and lets errors grow with the level where the model does not say so.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

_ANSCOMBE = 3 / 8  # of a step, added to a count before its root is taken
_CUSHION = 0.1  # of the usual value, added too, so that an expected 0 still allows an error
_MEMORY = 500


class Values(NamedTuple):
    """What the values so far have been like."""

    last: Array
    usual: Array  # their mean size
    smallest_move: Array
    whole: Array  # 1 while all have been whole numbers
    rooted: Array  # 1 while none has been negative
    root: Array  # the last `Scale.root` of that time

    @classmethod
    def start(cls, first: Array) -> "Values":
        one = jnp.ones_like(first)
        return cls(
            first, jnp.abs(first), one * jnp.inf, (first == jnp.round(first)) * one, one, one
        )

    @property
    def step(self) -> Array:
        """In which they move: 1 for counts, and next to nothing for most data."""
        moved = jnp.where(jnp.isinf(self.smallest_move), 1e-6 * self.usual, self.smallest_move)
        return jnp.where(self.whole > 0, 1, moved)


class Scale(NamedTuple):
    """Around one expected value."""

    expected: Array
    rooted: Array
    root: Array  # of the expected value and the cushion
    unit: Array  # what a small error of 1 comes to in the data

    def error_of(self, value: Array) -> Array:
        gap = value - self.expected
        reached = jnp.sqrt(jnp.maximum(1 + gap / self.root**2, 0))
        return gap / self.unit / jnp.where(self.rooted, (1 + reached) / 2, 1)

    def value_at(self, error: Array) -> Array:
        gap = error * self.unit
        reached = jnp.maximum(1 + gap / (2 * self.root**2), 0)
        squared_back = jnp.maximum(self.expected + gap * (1 + reached) / 2, 0)
        return jnp.where(self.rooted, squared_back, self.expected + gap)


def around(
    seen: Values, value: Array, expected: Array, spread: Array, count: Array
) -> tuple[Values, Scale]:
    """The scale for `value`. `spread` is the error's relative size, or NaN if it is not known."""
    rooted = (seen.rooted > 0) & (value >= 0)
    expected = jnp.where(rooted, jnp.maximum(expected, 0), expected)
    cushioned = jnp.abs(expected) + _ANSCOMBE * seen.step + _CUSHION * seen.usual
    # After a first negative value, errors keep the size that they had.
    root = jnp.where(seen.rooted > 0, jnp.sqrt(cushioned), seen.root)
    move = jnp.abs(value - seen.last)
    later = Values(
        last=value,
        usual=seen.usual + (jnp.abs(value) - seen.usual) / jnp.minimum(count + 1, _MEMORY),
        smallest_move=jnp.where(
            move > 1e-13 * jnp.abs(value), jnp.minimum(seen.smallest_move, move), seen.smallest_move
        ),
        whole=seen.whole * (value == jnp.round(value)),
        rooted=rooted.astype(value.dtype),
        root=root,
    )
    return later, Scale(expected, rooted, root, jnp.where(spread > 0, spread, root))

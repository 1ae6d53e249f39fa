"""The solver's space when some parameters are fixed, as a map into the whole space.

The free probabilities of a row break what the fixed ones leave. A fixed intercept follows the AR
terms, since the series has been centred. Bounds fix the rest.
"""

from typing import Generic, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxts.core._markov.filter import Form
from jaxts.core._markov.objective import evaluate, split
from jaxts.core._numerics.lanes import directions, push_forward
from jaxts.core._numerics.solver import Evaluation
from jaxts.core._types import ArrayT


class Held(NamedTuple, Generic[ArrayT]):
    """NaN where free."""

    level: ArrayT  # less the series' centre and over its scale
    shift: ArrayT  # what an intercept gains for each unit of AR terms
    turned: ArrayT  # (from, turn): the probabilities, each row from its own regime on


def whole_vector(form: Form, x: Array, held: Held[Array] | None) -> Array:
    if held is None:
        return x
    (level, ar, log_sigma, shares), k, lanes = split(form, x), form.regimes, x.shape[1:]
    passed_on = held.shift[None] * jnp.sum(ar.reshape(form.copies[1], form.order, *lanes), 1)
    fixed_level = jnp.nan_to_num(held.level) + passed_on[: len(level)]
    level = jnp.where(jnp.isnan(held.level), level, fixed_level)

    shares, known = shares.reshape(k, k - 1, *lanes), jnp.nan_to_num(held.turned)
    left, pieces = jnp.maximum(1 - jnp.sum(known, 1), 0), []
    for turn in range(k):
        piece = left * shares[:, turn] if turn < k - 1 else left
        # The filter divides by each probability.
        pieces.append(known[:, turn] + piece + 16 * jnp.finfo(x.dtype).eps)
        left = left - piece
    whole = jnp.stack([pieces[turn] / sum(pieces[turn:]) for turn in range(k)], 1)[:, :-1]
    return jnp.concatenate([level, ar, log_sigma, whole.reshape(k * (k - 1), *lanes)])


def evaluate_held(form: Form, x: Array, data: tuple[Array, ...]) -> Evaluation:
    """`data` is that of `evaluate`, and then the fields of a `Held`."""
    y, length, *held = data
    whole, slopes = push_forward(
        lambda x: whole_vector(form, x, Held(*held)), (x,), (directions(x),)
    )
    value, gradient, curvature = evaluate(form, whole, (y, length))
    half = jnp.sum(slopes[:, :, None] * curvature[None], 1)
    return Evaluation(
        value, jnp.sum(slopes * gradient[None], 1), jnp.sum(half[:, None] * slopes[None], 2)
    )

"""The solver's space when some parameters are fixed.

The free variance coefficients break what the fixed ones leave of the stick. A polynomial with a
fixed coefficient is held as its coefficients, and so is EGARCH's alpha. Bounds fix the rest.
"""

from typing import Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxts.core._garch.filter import Params, Spec, law_of
from jaxts.core._garch.space import split, to_params, to_vector
from jaxts.core._numerics.polynomials import is_stationary
from jaxts.core._types import ArrayT


class Held(NamedTuple, Generic[ArrayT]):
    values: Params[ArrayT]  # in the data's units; NaN where free
    log_scale: ArrayT  # of the data


def params_at(spec: Spec, x: Array, held: Held[Array] | None) -> Params[Array]:
    """The model of the standardised data at a point of the solver's space."""
    params = to_params(spec, x)
    if held is None:
        return params
    fixed, raw = held.values, split(spec, x)
    for name, sign in plain_blocks(spec).items():
        own, given = getattr(raw, name), getattr(fixed, name)
        own = _over(own, given)
        if sign:
            own = jnp.where(is_stationary(sign * own)[None], own, np.nan)
        params = params._replace(**{name: jnp.where(_has_any(given), own, getattr(params, name))})
    if spec.kind == "egarch":
        unexplained = 1 - jnp.sum(params.beta, 0, keepdims=True)
        omega = jnp.nan_to_num(fixed.omega) - 2 * unexplained * held.log_scale[None]
        omega = jnp.where(jnp.isnan(fixed.omega), params.omega, omega)
        return params._replace(omega=omega, gamma=_over(params.gamma, fixed.gamma))

    least, left, stretch = _stick(fixed, params)
    alpha = least + left * stretch * params.alpha
    if spec.kind == "gjr":
        gamma = _over(left * (params.alpha + params.gamma) - alpha, fixed.gamma)
        params = params._replace(gamma=gamma)
    return params._replace(alpha=alpha, beta=_over(left * params.beta, fixed.beta))


def vector_at(spec: Spec, params: Params[Array], held: Held[Array] | None) -> Array:
    """The inverse of `params_at`, apart from the entries that bounds fix."""
    if held is None:
        return to_vector(spec, params)
    fixed, own = held.values, params
    if spec.kind != "egarch":
        least, left, stretch = _stick(fixed, params)
        left = jnp.maximum(left, jnp.finfo(left.dtype).eps)
        alpha = jnp.where(jnp.isnan(fixed.alpha), params.alpha - least, 0) / (left * stretch)
        own = own._replace(alpha=alpha, beta=jnp.where(jnp.isnan(fixed.beta), own.beta, 0) / left)
        if spec.kind == "gjr":
            falls = jnp.where(jnp.isnan(fixed.gamma), params.alpha + params.gamma, 0) / left
            own = own._replace(gamma=falls - alpha)
    x = split(spec, to_vector(spec, own))
    for name in plain_blocks(spec):
        plain = jnp.where(_has_any(getattr(fixed, name)), getattr(params, name), getattr(x, name))
        x = x._replace(**{name: plain})
    return jnp.concatenate(x)


def plain_blocks(spec: Spec) -> dict[str, int]:
    """Those that a fixed value turns into plain coefficients, with a polynomial's sign, or 0."""
    blocks = {"ar": 1, "ma": -1} | ({"alpha": 0, "beta": 1} if spec.kind == "egarch" else {})
    return {name: sign for name, sign in blocks.items() if getattr(spec.widths, name)}


def _stick(fixed: Params[Array], params: Params[Array]) -> tuple[Array, Array, Array]:
    """The least alpha, the persistence that is left then, and what scales a free alpha's share."""
    least, stretch = jnp.nan_to_num(fixed.alpha), jnp.ones_like(fixed.alpha)
    used = least
    if len(fixed.gamma):
        falls = law_of(params).negative_share[None]
        least = _over(jnp.maximum(-jnp.nan_to_num(fixed.gamma), 0), fixed.alpha)
        used = least + falls * _over(-least, fixed.gamma)
        # Under a fixed gamma, alpha acts on falls as well as on rises.
        stretch = jnp.where(jnp.isnan(fixed.gamma), 1, 1 - falls)
    left = 1 - jnp.sum(used, 0) - jnp.sum(jnp.nan_to_num(fixed.beta), 0)
    return least, jnp.maximum(left, 0)[None], stretch


def _over(values: Array, given: Array) -> Array:
    return jnp.where(jnp.isnan(given), values, given)


def _has_any(given: Array) -> Array:
    return jnp.any(~jnp.isnan(given), 0)[None]

"""The additive model of one series, as a pure function."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxts.core._additive.fit import fit_terms
from jaxts.core._additive.moving import mean, zeroed
from jaxts.core._additive.response import Response
from jaxts.core._additive.term import Term
from jaxts.core._numerics.lanes import as_floats

__all__ = ["AdditiveFit", "Term", "additive_fit"]


class AdditiveFit(NamedTuple):
    """The result of `additive_fit`, in the units of the series.

    Attributes:
        coefficients: An array for each term.
        covariance: The posterior covariance of all the coefficients, in the order of the terms.
        fitted: The sum of the terms at each time. It has no intercept: the level is in the noise.
        freedom: The effective degrees of freedom of each term.
    """

    coefficients: tuple[Array, ...]
    covariance: Array
    fitted: Array
    freedom: Array


def additive_fit(y: ArrayLike, terms: Sequence[Term]) -> AdditiveFit:
    """Estimate the terms of an additive model jointly, by the solver that `auto_fit` runs.

    The noise is a wandering level plus an AR(1), with heavy tails. Its parameters come from a
    grid, so derivatives hold them fixed. The penalties come from the marginal likelihood.

    Args:
        y: One series, with NaN for a missing value.
        terms: Each with a basis that has a finite row for every time.

    Examples:
        >>> price = np.random.default_rng(0).uniform(1, 2, size=(200, 1))
        >>> y = 50 - 8 * price[:, 0] + np.random.default_rng(1).normal(size=200)
        >>> fit = jaxts.core.additive_fit(y, [jaxts.core.Term(price, sign=-1)])
        >>> round(float(fit.coefficients[0][0]))
        -8
    """
    (values,) = as_floats(y)
    terms = [term._replace(basis=jnp.asarray(term.basis, values.dtype)) for term in terms]
    shapes = [term.basis.shape for term in terms]
    if values.ndim != 1 or not terms or any(len(s) != 2 or s[0] != len(values) for s in shapes):
        raise ValueError(
            f"y has the shape {values.shape} and the bases {shapes}. Pass one series, and at least "
            "one term whose basis has a row for each of its values."
        )
    values = values - mean(values)
    variance = mean(zeroed(values) ** 2)
    unit = jnp.sqrt(jnp.where(variance > 0, variance, 1))
    terms = [
        term._replace(prior_mean=jax.tree.map(lambda mean: mean / unit, term.prior_mean))
        for term in terms
    ]
    # Dividing NaN would put it into the derivative of the unit.
    scaled = jnp.where(jnp.isnan(values), jnp.nan, zeroed(values) / unit)
    response = Response(scaled, jnp.zeros_like(unit), *jnp.zeros(2, bool))
    state = fit_terms(response, lambda _: terms, None, lambda *_: (None, response.is_rate))
    found, ends = state.solution, np.cumsum([shape[1] for shape in shapes])[:-1]
    return AdditiveFit(
        coefficients=tuple(jnp.split(found.coefficients * unit, ends)),
        covariance=found.covariance * found.sigma2 * unit**2,
        fitted=state.fitted * unit,
        freedom=jnp.stack([part.sum() for part in jnp.split(found.freedom, ends)]),
    )

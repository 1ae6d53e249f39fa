"""The scale on which a series' effects add up: its own, a logarithm, or the log of a rate."""

from typing import Generic, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxts.core._additive import constants
from jaxts.core._additive.moving import mean, robust_sigma, zeroed
from jaxts.core._numerics.fusing import one_piece
from jaxts.core._types import ArrayT

_RATES = (0.02, 50.0)  # over the series' mean: keeps the working values of counts finite


class Response(NamedTuple, Generic[ArrayT]):
    """One series, of about unit size, with NaN where it is missing."""

    values: ArrayT
    log_unit: ArrayT  # the transform is asinh(values / log_unit); 0 to allow none
    is_rate: ArrayT  # the effects multiply its mean, and it is fitted by quasi-likelihood
    must_log: ArrayT  # if it is allowed to

    @property
    def logged(self) -> Array:
        return jnp.arcsinh(
            zeroed(jnp.asarray(self.values)) / jnp.where(self.log_unit > 0, self.log_unit, 1)
        )


def working_counts(response: Response[Array], log_rate: Array) -> tuple[Array, Array]:
    """The values and variances of a step of Fisher scoring, as for negative binomial counts."""
    rate = jnp.exp(log_rate)
    return log_rate + zeroed(response.values) / rate - 1, (1 + rate) / (2 * rate)


def least_dispersion(response: Response[Array]) -> Array:
    """A rate that follows every sale leaves no residuals, so changes must tell its noise."""
    return response.is_rate * mean(jnp.diff(lax.stop_gradient(response.values)) ** 2) / 2


def moved_rate(log_rate: Array, target: Array) -> Array:
    """Scoring overshoots upwards, since it takes a ratio for its logarithm."""
    change = target - log_rate
    moved = log_rate + jnp.minimum(change, jnp.log1p(jnp.abs(change)))
    return jnp.clip(moved, *jnp.log(jnp.asarray(_RATES, moved.dtype)))


@one_piece
def prefers_log(response: Response[Array], errors: Array) -> Array:
    """From standardised one-step errors on both scales, as (time, 2), by Student's likelihood."""
    freedom, errors = constants.TAIL_FREEDOM, lax.stop_gradient(errors)

    def step(sigma: Array, _: None) -> tuple[Array, None]:
        squares = (errors / sigma) ** 2
        change = mean((freedom + 1) * squares / (freedom + squares))
        return jnp.maximum(sigma * jnp.sqrt(change), constants.TINY), None

    rough = robust_sigma(errors)
    sigma = lax.scan(step, rough, length=3)[0]
    misfits = (freedom + 1) / 2 * jnp.log1p((errors / sigma) ** 2 / freedom) + jnp.log(sigma)
    stretch = jnp.log(jnp.hypot(response.log_unit, response.values))
    # What is far out on both scales is an event or a break, and says nothing about the noise.
    wild = (jnp.abs(errors) > 3 * rough).all(1)
    gained = zeroed(jnp.where(wild, 0, misfits[:, 0] - misfits[:, 1] - stretch)).sum()
    count = (~jnp.isnan(stretch)).sum()
    margin = constants.LOG_MARGIN + constants.LOG_MARGIN_EACH * count
    clear = (gained > margin) & (count >= constants.FEWEST_TO_TRANSFORM)
    return (response.log_unit > 0) & (clear | response.must_log)

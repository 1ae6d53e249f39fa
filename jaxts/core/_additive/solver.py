"""Penalised least squares on normal equations, with penalties from the marginal likelihood.

The equations are sums over time, so rows can be added to them. The step in the penalties is that of
MacKay (1992) and of Wood and Fasiolo (2017).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxts.core._additive import constants
from jaxts.core._additive.moving import diagonal, ratio
from jaxts.core._additive.term import Penalty
from jaxts.core._numerics.fusing import one_piece

_BLOCK = 8
# Prior variances, as multiples of an estimate's own sampling variance
_REVIVED, _UNPENALISED = 0.5, 100.0
_NEGLIGIBLE = 0.05  # degrees of freedom of a pattern that is still shrinking


class Equations(NamedTuple):
    """Of whitened data, less what the prior means explain."""

    gram: Array  # X'X
    moment: Array  # X'z
    total: Array  # z'z
    points: Array  # the observations, less one for the level
    least_sigma2: Array  # of the noise


class Solution(NamedTuple):
    coefficients: Array  # less their prior means
    strengths: Array  # of the patterns of prior variance, over the noise's variance
    variances: Array  # the prior's, by column, likewise
    covariance: Array  # the posterior's, likewise
    freedom: Array  # by column: the share of its coefficient that the data decide
    sigma2: Array


def _swept(matrix: Array) -> Array:
    """The inverse of a small positive definite matrix, by the sweep operator."""

    def sweep(now: Array, unit: Array) -> tuple[Array, None]:
        column = (now * unit).sum(1)
        pivot = (column * unit).sum()
        edge = jnp.where(unit > 0, -1, column)
        kept = jnp.where((unit[:, None] > 0) | (unit > 0), 0, now)
        return kept - edge[:, None] * edge / pivot, None

    return -lax.scan(sweep, matrix, jnp.eye(len(matrix), dtype=matrix.dtype))[0]


def inverse(matrix: Array) -> Array:
    """Of a positive definite matrix, by sweeping blocks.

    LAPACK would start threads of its own inside each of the engine's, at many times the cost.
    """
    size = len(matrix)
    padded = size + -size % _BLOCK
    index = jnp.arange(padded)
    matrix = jnp.pad(matrix, (0, padded - size)) + jnp.diag(index >= size).astype(matrix.dtype)

    def sweep(now: Array, first: Array) -> tuple[Array, None]:
        rows = lax.dynamic_slice_in_dim(now, first, _BLOCK)
        pivot = _swept(lax.dynamic_slice_in_dim(rows, first, _BLOCK, 1))
        edge = lax.dynamic_update_slice_in_dim(rows, -jnp.eye(_BLOCK, dtype=now.dtype), first, 1)
        inside = (index >= first) & (index < first + _BLOCK)
        return jnp.where(inside[:, None] | inside, 0, now) - edge.T @ (pivot @ edge), None

    return -lax.scan(sweep, matrix, index[::_BLOCK])[0][:size, :size]


def _root(values: Array) -> Array:
    return jnp.where(values > 0, jnp.sqrt(jnp.where(values > 0, values, 1)), 0)


def _posterior(equations: Equations, strengths: Array, variances: Array) -> Solution:
    root, eps = _root(variances), jnp.finfo(variances.dtype).eps
    scaled = inverse(root[:, None] * equations.gram * root + jnp.eye(len(root), dtype=root.dtype))
    standard = scaled @ (root * equations.moment)
    coefficients, freedom = root * standard, jnp.clip(1 - diagonal(scaled), 0, 1)
    left = equations.total - coefficients @ equations.moment - standard @ standard
    left = jnp.maximum(left, 100 * eps * equations.total + constants.TINY**2)
    sigma2 = left / jnp.maximum(equations.points - freedom.sum(), 1)
    # Terms that pass through every point leave no residuals, which is no sign of little noise.
    crowding = jnp.maximum(ratio(freedom.sum(), equations.points) - constants.MOST_FREEDOM, 0)
    sigma2 = jnp.maximum(sigma2, crowding * ratio(equations.total, equations.points))
    sigma2 = jnp.maximum(sigma2, equations.least_sigma2)
    covariance = root[:, None] * scaled * root
    return Solution(coefficients, strengths, variances, covariance, freedom, sigma2)


def _unit_strengths(equations: Equations, penalty: Penalty) -> Array:
    """At which each pattern's best measured column is as uncertain as its prior."""
    return ratio(1.0, (penalty.variances * diagonal(equations.gram)).max(1))


def _next_strengths(found: Solution, penalty: Penalty, count: Array, prune: Array) -> Array:
    shares = ratio(found.strengths[:, None] * penalty.variances, found.variances)
    used = shares @ ratio(found.coefficients**2 / found.sigma2, found.variances)
    freedom = shares @ found.freedom
    # With few points to spare the noise's own size is in doubt, as in Student's t.
    spare = jnp.maximum(count - found.freedom.sum(), 0.1)
    doubt = penalty.doubt + (penalty.doubt - 1) * constants.FEW_SPARE / spare
    change = ratio(used, doubt * freedom, 1.0)
    return jnp.where(prune & (freedom * change < _NEGLIGIBLE), 0, found.strengths * change)


def _unearned(found: Solution, penalty: Penalty) -> Array:
    """The columns of terms whose Bayes factor is too small, taking columns as independent."""
    posterior = diagonal(found.covariance)
    gained = ratio(found.coefficients**2 / found.sigma2, posterior)
    gained = gained + jnp.log(jnp.maximum(ratio(posterior, found.variances, 1.0), 1e-30))
    failed = (penalty.evidence > 0) & (penalty.membership @ gained < penalty.evidence)
    return failed.astype(gained.dtype) @ penalty.membership > 0


@one_piece
def solve(equations: Equations, penalty: Penalty, strengths: Array, last: Array) -> Solution:
    """Some steps from `strengths`. The `last` solve also drops what has not earned its place."""
    unit = _unit_strengths(equations, penalty)
    most = unit * jnp.finfo(unit.dtype).eps ** -0.65
    steps = constants.EVIDENCE_STEPS

    def step(state: tuple, index: Array) -> tuple[tuple, None]:
        strengths, held, _ = state
        found = _posterior(equations, strengths, jnp.where(held, 0, strengths @ penalty.variances))
        # A column is held at zero while the data push it against its sign.
        push = equations.moment - equations.gram @ found.coefficients
        wrong = penalty.sign * found.coefficients < 0
        closing = last & (index == steps - 2)
        held = wrong | (held & (closing | (penalty.sign * push < 0)))
        held = held | (closing & _unearned(found, penalty))
        wanted = jnp.minimum(_next_strengths(found, penalty, equations.points, closing), most)
        excess = jnp.maximum(wanted * found.sigma2 * penalty.least_precision, 1)
        return (wanted / excess, held, found), None

    strengths = jnp.clip(strengths, _REVIVED * unit, most)
    column = jnp.zeros_like(equations.moment)
    blank = Solution(column, strengths, column, equations.gram, column, equations.total)
    strengths, _, found = lax.scan(step, (strengths, column > 0, blank), jnp.arange(steps))[0]
    coefficients = jnp.where(penalty.sign * found.coefficients < 0, 0, found.coefficients)
    return found._replace(coefficients=coefficients, strengths=strengths)


@one_piece
def relaxed(equations: Equations, found: Solution, unpenalised: Array) -> Solution:
    """The solution with next to no penalty on some columns.

    A coefficient that was shrunk to zero is not known to be zero, and its interval must say so.
    """
    wide = ratio(_UNPENALISED * unpenalised, diagonal(equations.gram))
    return _posterior(equations, found.strengths, jnp.maximum(found.variances, wide))

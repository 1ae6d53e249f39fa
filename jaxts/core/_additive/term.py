"""What the solver knows of a term."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import block_diag
from jax.typing import ArrayLike


class Term(NamedTuple):
    """One effect in an additive model: `basis @ coefficients`, with a penalty on the coefficients.

    The penalty is a normal prior. Each row of `variances` is a pattern of prior variances, and the
    marginal likelihood chooses how much of each the term gets.

    Attributes:
        basis: (time, columns).
        variances: (patterns, columns). By default one pattern, which is equal for all columns.
        doubt: By pattern. 1 is the plain marginal likelihood. With more, a lone coefficient
            shrinks by `doubt / t**2`, and so to zero where `t**2 < doubt`.
        sign: By column: 1 or -1 to keep a coefficient above or below its prior mean, or 0.
        evidence: Twice the log Bayes factor below which the whole term is dropped; 0 for no test.
        prior_mean: By column: what the coefficients are shrunk towards, if not zero.
        least_precision: By pattern: the inverse of the most that its prior variances may be
            multiplied by, where the size of the coefficients is known; 0 for no limit.
    """

    basis: Array
    variances: ArrayLike | None = None
    doubt: ArrayLike = 1.0
    sign: ArrayLike = 0.0
    evidence: ArrayLike = 0.0
    prior_mean: ArrayLike | None = None
    least_precision: ArrayLike = 0.0


class Penalty(NamedTuple):
    """The penalties of several terms, side by side."""

    variances: Array  # (patterns, columns)
    doubt: Array  # by pattern
    least_precision: Array  # by pattern
    sign: Array  # by column
    prior_mean: Array  # by column
    membership: Array  # (terms, columns): 1 where the column is the term's
    evidence: Array  # by term


def joint_penalty(terms: Sequence[Term]) -> Penalty:
    dtype = terms[0].basis.dtype
    ones = [jnp.ones((1, term.basis.shape[1]), dtype) for term in terms]
    patterns = [
        equal if term.variances is None else jnp.asarray(term.variances, dtype)
        for term, equal in zip(terms, ones, strict=True)
    ]

    def joined(field: str, sizes: list[int]) -> Array:
        given = (getattr(term, field) for term in terms)
        parts = (jnp.asarray(0 if part is None else part, dtype) for part in given)
        return jnp.concatenate([jnp.broadcast_to(*pair) for pair in zip(parts, sizes, strict=True)])

    columns = [term.basis.shape[1] for term in terms]
    return Penalty(
        variances=block_diag(*patterns),
        doubt=joined("doubt", [len(pattern) for pattern in patterns]),
        least_precision=joined("least_precision", [len(pattern) for pattern in patterns]),
        sign=joined("sign", columns),
        prior_mean=joined("prior_mean", columns),
        membership=block_diag(*ones),
        evidence=joined("evidence", [1] * len(terms)),
    )

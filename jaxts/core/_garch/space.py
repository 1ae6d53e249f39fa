"""The solver's space, in which every constraint of a GARCH model is a bound.

Variance coefficients break a stick of length 1: each takes a share in [0, 1] of what is left, and
beta_1 goes last. A share of 0 is a coefficient of 0, and a last share of 1 is a persistence of 1.
GJR has a piece for rises and one for falls. AR, MA and EGARCH's beta are partial autocorrelations,
EGARCH's first alpha stands for their sum, and nu is inverted. The data have variance 1.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._garch.filter import Params, Spec, law_of
from jaxts.core._numerics.polynomials import ar_to_pacf, pacf_to_ar

MIN_NU, MAX_NU = 2.05, 500.0
_MAX_SKEW = 0.995
_MAX_PACF = 1 - 1e-5
_MIN_OMEGA = 1e-12
# (alpha, beta). The first suits daily returns; the rest find the other optima of weak effects.
STARTS = ((0.08, 0.88), (0.15, 0.05), (0.002, 0.997), (0.3, 0.6))


def split(spec: Spec, x: Any) -> Params:
    """The blocks of a vector, as views."""
    ends = np.cumsum(spec.widths).tolist()
    return Params(*(x[end - width : end] for end, width in zip(ends, spec.widths, strict=True)))


def to_params(spec: Spec, x: Array) -> Params:
    raw = split(spec, x)
    params = raw._replace(ar=pacf_to_ar(raw.ar), ma=-pacf_to_ar(raw.ma), nu=1 / raw.nu)
    if spec.kind == "egarch":
        first = raw.alpha[:1] - jnp.sum(raw.alpha[1:], 0, keepdims=True)
        alpha = jnp.concatenate([first, raw.alpha[1:]])
        return params._replace(alpha=alpha, beta=pacf_to_ar(raw.beta))

    def snap_off(left: Array, share: Array) -> tuple[Array, Array]:
        return left * (1 - share), left * share

    shares = jnp.concatenate([raw.alpha, raw.gamma, raw.beta[::-1]])
    alpha, gamma, beta = _pieces(spec, lax.scan(snap_off, jnp.ones_like(x[0]), shares)[1])
    if spec.kind == "gjr":
        falls = law_of(params).negative_share[None]
        alpha = alpha / (1 - falls)
        gamma = gamma / falls - alpha
    return params._replace(alpha=alpha, gamma=gamma, beta=beta)


def to_vector(spec: Spec, params: Params) -> Array:
    """The inverse of `to_params`."""
    ar, ma = (ar_to_pacf(part) if len(part) else part for part in (params.ar, -params.ma))
    raw = params._replace(ar=ar, ma=ma, nu=1 / params.nu)
    alpha, gamma, beta = params.alpha, params.gamma, params.beta
    if spec.kind == "egarch":
        alpha = jnp.concatenate([jnp.sum(alpha, 0, keepdims=True), alpha[1:]])
        beta = jnp.nan_to_num(ar_to_pacf(beta)) if len(beta) else beta
    else:
        if spec.kind == "gjr":
            falls = law_of(params).negative_share[None]
            alpha, gamma = alpha * (1 - falls), (alpha + gamma) * falls

        def measure(left: Array, piece: Array) -> tuple[Array, Array]:
            return left - piece, jnp.where(left > 0, piece / left, 1)

        pieces = jnp.concatenate([alpha, gamma, beta[::-1]])
        alpha, gamma, beta = _pieces(spec, lax.scan(measure, jnp.ones_like(alpha[0]), pieces)[1])
    return jnp.concatenate(raw._replace(alpha=alpha, gamma=gamma, beta=beta))


def _pieces(spec: Spec, stick: Any) -> tuple[Any, Any, Any]:
    shocks = spec.arch_lags + spec.widths.gamma
    return stick[: spec.arch_lags], stick[spec.arch_lags : shocks], stick[shocks:][::-1]


def bounds(spec: Spec, kind: str, lags: tuple[int, int]) -> np.ndarray:
    """Lower and upper bounds, (2, parameters), that confine `spec` to this kind and these lags."""
    box = np.tile([-np.inf, np.inf], (sum(spec.widths), 1))
    part = split(spec, box)
    part.ar[:] = part.ma[:] = -_MAX_PACF, _MAX_PACF
    part.nu[:] = 1 / MAX_NU, 1 / MIN_NU
    part.skew[:] = -_MAX_SKEW, _MAX_SKEW
    if kind == "egarch":
        part.beta[:] = -1, 1
        part.alpha[0, 0] = part.beta[:1, 0] = 0
    else:
        part.omega[:, 0] = _MIN_OMEGA
        part.alpha[:] = part.gamma[:] = part.beta[:] = 0, 1
    if kind == "igarch":
        part.beta[0] = 1
    part.alpha[lags[0] :] = part.gamma[lags[0] :] = part.beta[lags[1] :] = 0
    return box.T


def starting_point(
    spec: Spec, kind: str, lags: tuple[int, int], alpha: float, beta: float
) -> np.ndarray:
    """A point with about these total weights on shocks and on variances, and a variance of 1."""
    x = np.zeros(sum(spec.widths))
    part = split(spec, x)
    part.nu[:] = 1 / 8
    if not lags[1]:
        alpha, beta = alpha * (1 + 3 * beta), 0.0
    if kind == "egarch":
        part.alpha[0], part.beta[:1] = 1.5 * alpha, (alpha + beta) * bool(lags[1])
    else:
        pieces = lags[0] * (2 if kind == "gjr" else 1)
        part.alpha[: lags[0]] = part.gamma[: lags[0]] = 1 - (1 - alpha) ** (1 / pieces)
        part.beta[:1] = 1 if kind == "igarch" else beta / (1 - alpha)
        part.omega[:] = 0.1 * alpha if kind == "igarch" else 1 - alpha - beta
    return x

"""The map between the valid parameters of ARIMA or GARCH and numbers that may be anything."""

from collections.abc import Callable, Mapping
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxts.core._garch.filter import Params, Spec
from jaxts.core._garch.functions import KINDS, check_name
from jaxts.core._garch.space import split, to_params, to_vector
from jaxts.core._numerics.lanes import as_floats
from jaxts.core._numerics.polynomials import ar_to_pacf, pacf_to_ar

Named = dict[str, Array]
Map = Callable[[Array], Array]
_MODELS = ("arima", *KINDS)


def _inside(share: Array) -> Array:
    """An estimate on a boundary gets a large number, and an invalid one NaN."""
    margin = 16 * jnp.finfo(share.dtype).eps
    inside = jnp.clip(share, margin - 1, 1 - margin)
    return jnp.where(jnp.abs(share) <= 1 + margin**0.5, inside, jnp.nan)


def _from_polynomial(sign: int, coefficients: Array) -> Array:
    return jnp.arctanh(_inside(ar_to_pacf(sign * coefficients)))


def _to_polynomial(sign: int, free: Array) -> Array:
    return sign * pacf_to_ar(_inside(jnp.tanh(free)))


def _polynomial(sign: int) -> tuple[Map, Map]:
    return partial(_to_polynomial, sign), partial(_from_polynomial, sign)


_POSITIVE = (jnp.exp, jnp.log)
# For each name, the map to valid values and its inverse
_ALWAYS: dict[str, tuple[Map, Map]] = {
    **dict.fromkeys(("ar", "sar"), _polynomial(1)),
    **dict.fromkeys(("ma", "sma"), _polynomial(-1)),
    "sigma2": _POSITIVE,
    "nu": (lambda free: 2 + jnp.exp(free), lambda nu: jnp.log(nu - 2)),
    "skew": (jnp.tanh, jnp.arctanh),
}
_OWN: dict[str, dict[str, tuple[Map, Map]]] = {"arima": {}, "egarch": {"beta": _polynomial(1)}}


def constrain(free: Mapping[str, ArrayLike], model: str = "arima") -> Named:
    """Valid parameters from any numbers, under the keys and in the shapes of one series' `params`.

    AR parts come out stationary, MA parts invertible, variances positive and GARCH's persistence
    at most 1. What has no constraint, such as "mean" and "exog", stays as it is.

    Args:
        free: Any finite numbers.
        model: "arima", or a kind of GARCH: "garch", "igarch", "gjr" or "egarch".

    Examples:
        >>> params = constrain({"ar": [2.0, -1.0], "sigma2": 0.0})
        >>> bool(jaxts.core.is_stationary(params["ar"])), float(params["sigma2"])
        (True, 1.0)
    """
    params = _mapped(_arrays(free, model), model, 0)
    if model in _OWN:
        return params
    spec, shares = _weights(params, model)
    shares = shares._replace(
        alpha=jax.nn.sigmoid(shares.alpha),
        gamma=jax.nn.sigmoid(shares.gamma),
        beta=jax.nn.sigmoid(shares.beta),
        nu=1 / shares.nu,
    )
    if model == "igarch":
        shares = shares._replace(beta=shares.beta.at[0].set(1))
    return _with_weights(params, to_params(spec, jnp.concatenate(shares)))


def unconstrain(params: Mapping[str, ArrayLike], model: str = "arima") -> Named:
    """The inverse of `constrain`. Parameters that are not valid give NaN.

    Examples:
        >>> free = unconstrain({"omega": 1.0, "alpha": [0.5], "beta": [0.25]}, "garch")
        >>> float(free["omega"]), free["alpha"].tolist(), free["beta"].tolist()
        (0.0, [0.0], [0.0])
    """
    named = _arrays(params, model)
    if model not in _OWN:
        spec, weights = _weights(named, model)
        stick = jnp.arctanh(_inside(2 * to_vector(spec, weights) - 1))
        named = _with_weights(named, split(spec, 2 * stick))
    return _mapped(named, model, 1)


def _arrays(given: Mapping[str, ArrayLike], model: str) -> Named:
    check_name("model", model, _MODELS)
    named = {name: as_floats(value)[0] for name, value in given.items()}
    if batched := [name for name, value in named.items() if value.ndim > 1]:
        raise ValueError(f"{batched[0]!r} must be a number or a vector; use jax.vmap for a batch")
    if (model == "arima") == ("omega" in named and "alpha" in named):
        raise ValueError(
            f"model={model!r} does not suit the keys {list(named)}: a kind of GARCH has 'omega' "
            "and 'alpha', and 'arima' has not"
        )
    return named


def _mapped(named: Named, model: str, direction: int) -> Named:
    maps = _ALWAYS | _OWN.get(model, {"omega": _POSITIVE})
    return named | {
        name: maps[name][direction](jnp.atleast_1d(value)).reshape(value.shape)
        for name, value in named.items()
        if name in maps and value.size
    }


def _weights(named: Named, model: str) -> tuple[Spec, Params[Array]]:
    """The variance equation and the shocks' law, which the solver's own map then takes."""
    used = ("omega", "alpha", "beta", "nu", "skew", *["gamma"] * (model == "gjr"))
    none = jnp.zeros(0, named["omega"].dtype)
    own = Params(*(jnp.ravel(named.get(n, none) if n in used else none) for n in Params._fields))
    if model == "gjr" and len(own.gamma) != len(own.alpha):
        raise ValueError("model='gjr' needs a 'gamma' for each 'alpha'")
    dist = "skewt" if len(own.skew) else "t" if len(own.nu) else "normal"
    return Spec("gjr" if model == "gjr" else "garch", dist, len(own.alpha), len(own.beta)), own


def _with_weights(named: Named, weights: Params[Array]) -> Named:
    parts = {name: getattr(weights, name) for name in ("alpha", "gamma", "beta")}
    return named | {n: part.reshape(named[n].shape) for n, part in parts.items() if len(part)}

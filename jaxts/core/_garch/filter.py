"""The one recursion behind every GARCH model: a mean, a variance and a law for the shocks.

The state holds what the past has already contributed to each coming step, so GARCH(1,1) carries a
single number. Everything takes a trailing axis of lanes. `predict` and `advance` also take NumPy
arrays, so that the host can forecast and simulate any horizon without compiling.
"""

from typing import Any, Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._numerics.distributions import Law, log_density, normal_law, skewed_t_law, t_law
from jaxts.core._numerics.lanes import positions, resize, unrolling
from jaxts.core._types import ArrayT

_LOG_VARIANCE_LIMIT = 80.0  # its exponential fits float32


class Params(NamedTuple, Generic[ArrayT]):
    """Every field is a vector, empty where the model has no such term."""

    mean: ArrayT
    exog: ArrayT
    ar: ArrayT
    ma: ArrayT
    in_mean: ArrayT
    omega: ArrayT
    alpha: ArrayT
    gamma: ArrayT
    beta: ArrayT
    nu: ArrayT
    skew: ArrayT


class Spec(NamedTuple):
    """What a kernel is compiled for. Lower orders and IGARCH fit inside, by their bounds."""

    kind: str = "garch"  # "garch", "gjr" or "egarch"
    dist: str = "normal"
    arch_lags: int = 1
    garch_lags: int = 1
    mean: bool = False
    regressors: int = 0
    ar_lags: int = 0
    ma_lags: int = 0
    in_mean: str | None = None  # "variance" or "std"

    @property
    def widths(self) -> Params:
        return Params(
            mean=int(self.mean),
            exog=self.regressors,
            ar=self.ar_lags,
            ma=self.ma_lags,
            in_mean=int(self.in_mean is not None),
            omega=1,
            alpha=self.arch_lags,
            gamma=0 if self.kind == "garch" else self.arch_lags,
            beta=self.garch_lags,
            nu=int(self.dist != "normal"),
            skew=int(self.dist == "skewt"),
        )


class Series(NamedTuple, Generic[ArrayT]):
    y: ArrayT  # (time,), NaN where missing
    columns: ArrayT  # (time, regressors)
    length: ArrayT
    presample: ArrayT  # a variance, or NaN for the mean squared residual
    held: Any = None  # what the solver's vector leaves out


class State(NamedTuple, Generic[ArrayT]):
    variance: ArrayT  # less omega; in logs for EGARCH
    arma: ArrayT


class Path(NamedTuple, Generic[ArrayT]):
    mean: ArrayT
    variance: ArrayT
    terms: ArrayT  # of the log-likelihood; 0 where missing
    end: State
    law: Law


def law_of(params: Params) -> Law:
    if len(params.skew):
        return skewed_t_law(params.nu[0], params.skew[0])
    return t_law(params.nu[0]) if len(params.nu) else normal_law(params.omega[0])


def regression(params: Params, columns: Array) -> Any:
    level = params.mean[0] if len(params.mean) else 0
    return level + jnp.sum(params.exog * columns, 0) if len(params.exog) else level


def predict(spec: Spec, params: Params, state: State) -> tuple[Any, Any]:
    """The next value's mean, less the regression, and its variance."""
    xp = _library(state.variance)
    variance = params.omega[0] + state.variance[0]
    if spec.kind == "egarch":
        variance = xp.exp(xp.clip(variance, -_LOG_VARIANCE_LIMIT, _LOG_VARIANCE_LIMIT))
    mean = state.arma[0] if len(state.arma) else xp.zeros_like(variance)
    if spec.in_mean:
        risk = variance if spec.in_mean == "variance" else xp.sqrt(variance)
        mean = mean + params.in_mean[0] * risk
    return mean, variance


def advance(
    spec: Spec, params: Params, law: Law, state: State, error: Any, variance: Any, observed: Any
) -> State:
    """Take in a shock. One that is not observed must be 0, and counts with its expectation."""
    xp = _library(state.variance)
    if spec.kind == "egarch":
        sign = error / xp.sqrt(variance)
        size = xp.where(observed, xp.abs(sign) - law.mean_absolute, 0)
    else:
        size = xp.where(observed, error * error, variance)
        sign = xp.where(observed, xp.where(error < 0, size, 0), law.negative_share * variance)
    level = params.omega[0] + state.variance[0]
    news = ((params.alpha, size), (params.gamma, sign), (params.beta, level))
    return State(_roll(state.variance, news), _advance_arma(params, state.arma, error))


def begin(spec: Spec, params: Params, presample: Array) -> State:
    """The state when all earlier variances and squared shocks are `presample`, half negative."""
    size = max(len(params.alpha), len(params.beta))
    weights = resize(params.beta, size)
    if spec.kind == "egarch":
        presample = jnp.log(presample)
    else:
        weights = weights + resize(params.alpha, size) + 0.5 * resize(params.gamma, size)
    square = jnp.broadcast_to(weights[:, None], (size, *weights.shape))
    later = jnp.sum(jnp.where(positions(square, 0) >= positions(square, 1), square, 0), 0)
    return State(later * presample[None], _blank_arma(params))


def presample_variance(params: Params, data: Series) -> Array:
    """The mean squared residual at these parameters; an in-mean term counts as its average."""

    def add(carried: tuple, point: tuple) -> tuple[tuple, None]:
        arma, count, total, squares = carried
        mean = regression(params, point[1]) + (arma[0] if len(arma) else 0)
        error, observed = shock(point[0], mean)
        sums = (count + observed.astype(count.dtype), total + error, squares + error**2)
        return (_advance_arma(params, arma, error), *sums), None

    zero = jnp.zeros_like(params.omega[0])
    blank = (_blank_arma(params), zero, zero, zero)
    _, count, total, squares = lax.scan(add, blank, (data.y, data.columns), unroll=unrolling())[0]
    count = jnp.maximum(count, 1)
    found = squares / count - ((total / count) ** 2 if len(params.in_mean) else 0)
    return jnp.where(jnp.isnan(data.presample), found, data.presample)


def shock(y: Array, mean: Array) -> tuple[Array, Array]:
    """The prediction error, 0 where `y` is missing, and whether it was observed."""
    observed = ~jnp.isnan(y)
    return jnp.where(observed, y - mean, 0), observed


def run_filter(spec: Spec, params: Params, data: Series) -> Path:
    law = law_of(params)

    def take_in(state: State, point: tuple) -> tuple[State, tuple]:
        time, y, columns = point
        mean, variance = predict(spec, params, state)
        mean = mean + regression(params, columns)
        error, observed = shock(y, mean)
        moved = advance(spec, params, law, state, error, variance, observed)
        inside = (time < data.length)[None]
        state = jax.tree.map(lambda new, old: jnp.where(inside, new, old), moved, state)
        return state, (mean, variance)

    start = begin(spec, params, presample_variance(params, data))
    points = (jnp.arange(len(data.y), dtype=np.int32), data.y, data.columns)
    end, (mean, variance) = lax.scan(take_in, start, points, unroll=unrolling())
    error, observed = shock(data.y, mean)
    terms = log_density(law, error * lax.rsqrt(variance)) - 0.5 * jnp.log(variance)
    return Path(mean, variance, jnp.where(observed, terms, 0), end, law)


def _blank_arma(params: Params) -> Array:
    return resize(jnp.zeros_like(params.omega), max(len(params.ar), len(params.ma)))


def _advance_arma(params: Params, arma: Any, error: Any) -> Any:
    return _roll(arma, ((params.ar, arma[0] + error), (params.ma, error))) if len(arma) else arma


def _roll(ahead: Any, news: tuple) -> Any:
    """Move a step on, and spread each piece of news over the coming steps by its weights."""
    parts = [ahead[1:], *(weights * value[None] for weights, value in news)]
    first, *rest = (_padded(part, len(ahead)) for part in parts if len(part))
    return sum(rest, first)


def _padded(x: Any, size: int) -> Any:
    if len(x) == size:
        return x
    if isinstance(x, np.ndarray):
        return np.concatenate([x, np.zeros((size - len(x), *x.shape[1:]))])
    return resize(x, size)


def _library(x: Any) -> Any:
    return np if isinstance(x, np.ndarray) else jnp

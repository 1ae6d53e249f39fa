"""`maximum_likelihood`: a user's own model, run by the engine."""

import math
from collections.abc import Callable, Mapping
from typing import TypeAlias, Unpack

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxts._jobs.options import Data, Options, open_job
from jaxts._models.custom.fit import LikelihoodFit
from jaxts._models.custom.likelihood import Layout, Likelihood, unflatten
from jaxts._models.custom.state import LikelihoodSettings
from jaxts._types import Optimizer, Regressors

MAX_PARAMETERS = 200

Bounds: TypeAlias = Mapping[str, tuple[ArrayLike | None, ArrayLike | None]] | None


def maximum_likelihood(
    loglik: Callable[..., ArrayLike],
    data: Data,
    start: Mapping[str, ArrayLike] | Callable[..., Mapping[str, ArrayLike]],
    *,
    bounds: Bounds = None,
    exog: Regressors = None,
    optimizer: Optimizer = None,
    trace: bool = False,
    **options: Unpack[Options],
) -> LikelihoodFit:
    """Maximise your own log-likelihood for every series, with statuses and standard errors.

    Args:
        loglik: A pure, smooth JAX function `(params, y)` of one series; with `exog` it is
            `(params, y, x)`. It returns a term for each point, or their total. NaN in `y` is
            missing, and pads series whose lengths differ; the terms there are ignored.
        data: One series or many, as arrays, a list, a dict, or a long or wide frame.
        start: Numbers or arrays by name, or a pure function `(y)` or `(y, x)` that returns them.
        bounds: (lower, upper) by name; None for no limit. Equal bounds fix a parameter.
        exog: Regressors, as for `arima`. `x` has the shape (time, regressors).
        optimizer: An optax transformation, in place of the default solver.
        trace: Keep the log-likelihood of every iteration, as `fit.trace`.
        **options: id_col, time_col, value_col, freq, absent, end, clock, errors, dtype,
            devices, progress.

    Examples:
        >>> def loglik(params, y):
        ...     return -0.5 * (y - params["centre"]) ** 2
        >>> fit = jaxts.maximum_likelihood(loglik, [1.0, 2.0, 3.0, 6.0], start={"centre": 0.0})
        >>> print(fit.params["centre"].round(2))
        3.0
    """
    if not callable(loglik):
        raise ValueError(f"loglik={loglik!r:.60} must be a function (params, y). It comes first.")
    panel, run, errors = open_job(
        maximum_likelihood, data, options, exog=exog, optimizer=optimizer, trace=trace
    )
    length = int(panel.lengths.max(initial=1))
    shapes = [(length,)] + [(length, len(panel.exog_names))] * (panel.exog is not None)

    with jax.enable_x64(True):
        example = [jax.ShapeDtypeStruct(shape, run.dtype) for shape in shapes]
        layout = _layout(jax.eval_shape(start, *example) if callable(start) else start)
        params = {name: jax.ShapeDtypeStruct(shape, run.dtype) for name, shape in layout}
        returned = getattr(jax.eval_shape(loglik, params, *example), "shape", "several values")
    if returned not in ((), (length,)):
        raise ValueError(
            f"loglik returns {returned} for a series of shape {(length,)}. Return one number, or "
            "a term for each point, with 0 for points that are conditioned on."
        )
    lower, upper = _bounds(bounds, layout)
    first = Likelihood(start, layout) if callable(start) else _start(start)
    settings = LikelihoodSettings(
        model=Likelihood(loglik, layout),
        start=first,
        lower=lower,
        upper=upper,
        by_point=bool(returned),
    )
    return LikelihoodFit._fitted_to(panel, settings, run, errors)


def _layout(start: object) -> Layout:
    if not isinstance(start, Mapping) or not all(isinstance(name, str) for name in start):
        raise ValueError(f"start={start!r} must map names to values, such as {{'mean': 0.0}}.")
    layout = tuple((name, np.shape(value)) for name, value in start.items())
    count = sum(math.prod(shape) for _, shape in layout)
    if not 0 < count <= MAX_PARAMETERS:
        raise ValueError(f"start has {count:,} parameters. Use from 1 to {MAX_PARAMETERS}.")
    return layout


def _start(start: Mapping[str, ArrayLike]) -> np.ndarray:
    x = np.concatenate([np.ravel(value) for value in start.values()])
    if x.dtype.kind not in "iuf" or not np.isfinite(x).all():
        raise ValueError(f"start={start!r} must hold finite numbers only.")
    return x.astype(float)


def _bounds(bounds: Bounds, layout: Layout) -> np.ndarray:
    box = np.repeat([[-np.inf], [np.inf]], sum(math.prod(shape) for _, shape in layout), 1)
    named = unflatten(layout, box)
    if bounds is not None and not (isinstance(bounds, Mapping) and bounds.keys() <= named.keys()):
        raise ValueError(f"bounds={bounds!r} must map some of {list(named)} to (lower, upper).")
    for name, pair in (bounds or {}).items():
        problem = f"bounds[{name!r}]={pair!r} must be (lower, upper), in order; None for no limit."
        try:
            lower, upper = pair
            named[name][0] = -np.inf if lower is None else lower
            named[name][1] = np.inf if upper is None else upper
        except (TypeError, ValueError):
            raise ValueError(problem) from None
        if not np.all(named[name][0] <= named[name][1]):
            raise ValueError(problem)
    return box

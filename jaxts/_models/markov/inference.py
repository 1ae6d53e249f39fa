"""What follows from known parameters: regime probabilities and standard errors."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxts._engine import Kernel, apply
from jaxts._models.markov import parameters
from jaxts._models.shared.lagged import Sample, forecast_origins
from jaxts._results.errors import covariances, standard_errors
from jaxts.core._markov.filter import Form, Regimes, hamilton_filter, smooth
from jaxts.core._markov.objective import split, unpack
from jaxts.core._numerics.information import information

_WIDTH = 8


class Inferred(NamedTuple):
    """For a standardised series; by time from its first point with all its lags."""

    loglik: Any
    predictions: Any
    filtered: Any
    smoothed: Any
    history: Any  # the probabilities from which forecasts start


def infer_regimes(form: Form, model: Regimes, y: Array, origin: Array) -> Inferred:
    found = hamilton_filter(form, model, y)
    filtered, smoothed = (
        histories.reshape(len(histories), form.regimes, -1).sum(2)
        for histories in (found.histories, smooth(found))
    )
    history = found.histories[jnp.maximum(origin - 1 - form.order, 0)]
    return Inferred(found.terms.sum(), found.predictions, filtered, smoothed, history)


def _width(form: Form, sample: Sample) -> int:
    """Lanes in a block; one, where the probabilities of all paths at all times are many."""
    return _WIDTH if sample.y.shape[1] * form.regimes ** (form.depth + 1) < 2**18 else 1


def infer(form: Form, model: Regimes, sample: Sample) -> Inferred:
    origins = forecast_origins(sample.y, sample.lengths, form.order)
    return apply(Kernel(infer_regimes, form, width=_width(form, sample)), model, sample.y, origins)


def markov_information(form: Form, x: Array, y: Array, centre: Array) -> tuple:
    """The information matrices, and the slopes of the model of the series plus `centre`."""

    def terms(x: Array) -> Array:
        return hamilton_filter(form, unpack(form, x), y).terms

    def moved(x: Array) -> Regimes:
        return parameters.rescaled(form, unpack(form, x), centre, jnp.ones_like(centre))

    return *information(terms, x), jax.jacfwd(moved)(x)


def parameter_errors(form: Form, model: Regimes, sample: Sample, kind: str) -> Regimes:
    """Standard errors by the delta method. Probabilities of 0 or 1 are taken as known."""
    x = parameters.to_vectors(form, model)
    kernel = Kernel(markov_information, form, width=1)
    hessian, opg, slopes = apply(kernel, x, sample.y, sample.centre / sample.scale)

    free, edge = np.ones(x.shape, bool), 10 * parameters.SMALLEST_SHARE
    shares = split(form, x.T)[3].reshape(form.regimes, form.regimes - 1, len(x))
    nothing_left = np.logical_or.accumulate(shares > 1 - edge, axis=1)
    split(form, free.T)[3][:] = ((shares > edge) & ~nothing_left).reshape(form.sizes[3], len(x))
    covariance = covariances(hessian, opg, free, kind)

    def errors(slope: np.ndarray) -> np.ndarray:
        flat = slope.reshape(len(x), slope[0, ..., 0].size, x.shape[1])
        return standard_errors(flat @ covariance @ flat.swapaxes(1, 2)).reshape(slope.shape[:-1])

    level, ar, sigma2, transition = map(errors, slopes)
    transition[np.minimum(model.transition, 1 - model.transition) < edge] = np.nan
    scale = sample.scale[:, None]
    return Regimes(level * scale, ar, sigma2 * scale**2, transition)

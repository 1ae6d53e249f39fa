"""What follows from known parameters: regime probabilities and standard errors."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxts._engine import Kernel, apply
from jaxts._models.markov.given import confine, held_of, held_vectors, stated
from jaxts._models.markov.state import SMALLEST_SHARE, rescaled
from jaxts._models.shared.given import Given
from jaxts._models.shared.regimes import forecast_origins
from jaxts._results.errors import covariances, standard_errors
from jaxts._results.family import InSample
from jaxts._statistics.lagged import Lagged
from jaxts.core._markov.filter import Form, Regimes, hamilton_filter, smooth
from jaxts.core._markov.held import Held, whole_vector
from jaxts.core._markov.objective import split, unpack
from jaxts.core._numerics.information import information

_WIDTH = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class RegimeSample(InSample):
    filtered: np.ndarray  # (point, regime): probabilities given the data so far
    smoothed: np.ndarray  # likewise, given all the data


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


def infer(form: Form, model: Regimes, sample: Lagged) -> Inferred:
    # One lane in a block, where the probabilities of all paths at all times are many.
    width = _WIDTH if sample.padded * form.regimes ** (form.depth + 1) < 2**18 else 1
    origins = forecast_origins(sample.values, sample.lengths, form.order)
    return apply(Kernel(infer_regimes, form, width=width), model, sample.standard.values, origins)


def write_in_sample(whole: RegimeSample, form: Form, model: Regimes, sample: Lagged) -> None:
    found = infer(form, model, sample)
    whole.loglik[sample.rows] = found.loglik - sample.log_jacobian
    whole.nobs[sample.rows] = sample.nobs
    early = ~np.logical_or.accumulate(sample.used, axis=1)
    for values, flat in (
        (sample.standard.restore(found.predictions), whole.fitted),
        (found.filtered, whole.filtered),
        (found.smoothed, whole.smoothed),
    ):
        timed = np.empty((*early.shape, *flat.shape[1:]))
        timed[:, form.order :], timed[early] = values, np.nan
        sample.scatter(timed, flat)


def markov_information(
    form: Form, x: Array, y: Array, centre: Array, held: Held | None = None
) -> tuple:
    """The information matrices, and the slopes of the model of the series plus `centre`."""

    def terms(x: Array) -> Array:
        return hamilton_filter(form, unpack(form, whole_vector(form, x, held)), y).terms

    def moved(x: Array) -> Regimes:
        return rescaled(
            form, unpack(form, whole_vector(form, x, held)), centre, jnp.ones_like(centre)
        )

    return *information(terms, x), jax.jacfwd(moved)(x)


def parameter_errors(
    kind: str, given: Given | None, form: Form, model: Regimes, sample: Lagged
) -> Regimes:
    """Standard errors by the delta method. Probabilities of 0 or 1 are taken as known."""
    fixed, (y, centre, scale) = stated(given, form, sample.panel, sample.rows), sample.standard
    x, held = held_vectors(form, model, fixed), held_of(form, fixed, sample) if given else None
    box = np.array([x - np.inf, x + np.inf])
    confine(form, fixed, scale, box)
    x, kernel = np.clip(x, *box), Kernel(markov_information, form, width=1)
    hessian, opg, slopes = apply(kernel, x, y, centre / scale, held)

    free, edge = box[0] < box[1], 10 * SMALLEST_SHARE
    *_, shares = split(form, x.T)
    *_, free_shares = split(form, free.T)
    by_origin = shares.reshape(form.regimes, form.regimes - 1, len(x))
    nothing_left = np.logical_or.accumulate(by_origin > 1 - edge, axis=1)
    free_shares &= (shares > edge) & ~nothing_left.reshape(shares.shape)
    covariance = covariances(hessian, opg, free, kind)

    def errors(slope: np.ndarray) -> np.ndarray:
        flat = slope.reshape(len(x), slope[0, ..., 0].size, x.shape[1])
        return standard_errors(flat @ covariance @ flat.swapaxes(1, 2)).reshape(slope.shape[:-1])

    level, ar, sigma2, transition = map(errors, slopes)
    transition[np.minimum(model.transition, 1 - model.transition) < edge] = np.nan
    return Regimes(level * scale[:, None], ar, sigma2 * scale[:, None] ** 2, transition)

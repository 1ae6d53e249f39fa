"""Between a fit's arrays and the standardised model, both with the series first."""

from typing import Any

import numpy as np

from jaxts._models.shared.lagged import Sample
from jaxts._types import Arrays
from jaxts.core._markov.filter import Form, Regimes
from jaxts.core._markov.objective import pack, unpack

SMALLEST_SHARE = 1e-7


def from_vectors(form: Form, x: np.ndarray) -> Regimes:
    return Regimes(*(np.moveaxis(array, -1, 0) for array in unpack(form, x.T)))


def to_vectors(form: Form, model: Regimes) -> np.ndarray:
    return pack(form, Regimes(*(np.moveaxis(array, 0, -1) for array in model))).T


def rescaled(form: Form, model: Regimes, shift: Any, factor: Any) -> Regimes:
    """The model of `shift + factor * y`."""
    passed_on = 1 - model.ar.sum(-1) if form.level == "intercept" else 1
    return model._replace(
        level=factor[..., None] * model.level + shift[..., None] * passed_on,
        sigma2=factor[..., None] ** 2 * model.sigma2,
    )


def standardised(form: Form, arrays: Arrays, sample: Sample) -> Regimes:
    model = Regimes(*(arrays[name][sample.rows] for name in Regimes._fields))
    return rescaled(form, model, -sample.centre / sample.scale, 1 / sample.scale)


def in_order(form: Form, model: Regimes) -> Regimes:
    """Regimes by rising level; if they share that, by variance, and then by first AR term."""
    first_ar = model.ar[:, :, :1].sum(2)
    order = np.lexsort((first_ar, model.sigma2, model.level), axis=1)
    series = np.arange(len(order))[:, None]
    level, ar, sigma2, transition = (array[series, order] for array in model)
    return Regimes(level, ar, sigma2, np.take_along_axis(transition, order[:, None], 2))

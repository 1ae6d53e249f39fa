"""The fixed parameters and starting values of a smooth-transition autoregression."""

from collections.abc import Iterator

import numpy as np

from jaxts._data import Panel
from jaxts._models.shared.given import Fault, Given, Parameters, positive
from jaxts._models.threshold.state import ThresholdSettings, gamma_unit
from jaxts._statistics.scaling import Standardised
from jaxts._types import Arrays
from jaxts.core._threshold.functions import TwoRegimes


def parameters(settings: ThresholdSettings) -> Parameters:
    threshold = (2,) if settings.thresholds == 2 else ()
    shapes = {"intercept": (2,), "ar": (2, settings.order), "sigma2": (), "threshold": threshold}

    def faults(given: Arrays) -> Iterator[Fault]:
        yield from (positive(given, name) for name in ("sigma2", "gamma"))
        if threshold:
            yield Fault(("threshold",), np.diff(given["threshold"]) < 0, "the lower comes first")

    return Parameters(shapes | {"gamma": ()}, faults)


def stated(
    given: Given | None, settings: ThresholdSettings, panel: Panel, rows: np.ndarray
) -> TwoRegimes:
    """In the data's units, with NaN where no value was given."""
    if given is None:
        shapes = ((2, settings.order + 1), (2,), (), (settings.thresholds,))
        return TwoRegimes(*(np.full((len(rows), *shape), np.nan) for shape in shapes))
    named = given.of(panel, rows)
    return TwoRegimes(
        np.concatenate([named["intercept"][..., None], named["ar"]], 2),
        named["sigma2"][:, None].repeat(2, 1),
        named["gamma"],
        named["threshold"].reshape(len(rows), settings.thresholds),
    )


def transition_vectors(kind: str, model: TwoRegimes, z: Standardised) -> np.ndarray:
    """Log gamma and the thresholds, as the solver has them."""
    threshold = (model.threshold - z.centre[:, None]) / z.scale[:, None]
    return np.column_stack([np.log(model.gamma * gamma_unit(kind, z.scale)), threshold])


def restriction(fixed: np.ndarray, y: Standardised) -> np.ndarray:
    """The matrices that turn a row of regressors and value into one of the free regression.

    With `b` its coefficients, the standardised model's are `matrix[:-1] @ (*b, -1)`. An intercept
    that is fixed in the data's units moves with the AR terms, since the series has been centred.
    """
    count, _, width = fixed.shape
    free, known = np.isnan(fixed), np.nan_to_num(fixed)
    shift = (y.centre / y.scale)[:, None] * ~free[..., 0]
    known[..., 0] = known[..., 0] / y.scale[:, None] + shift * (known[..., 1:].sum(2) - 1)
    matrix = np.zeros((count, 2 * width + 1, 2 * width + 1))
    matrix[:, :-1, :-1] = np.eye(2 * width) * free.reshape(count, 1, -1)
    for regime, first in enumerate((0, width)):
        matrix[:, first, first + 1 : first + width] = shift[:, regime, None] * free[:, regime, 1:]
    matrix[:, :-1, -1], matrix[:, -1, -1] = -known.reshape(count, -1), 1
    return matrix

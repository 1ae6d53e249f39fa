"""Standard errors of threshold and smooth-transition models."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxts._engine import Kernel, apply
from jaxts._models.threshold.given import restriction, stated
from jaxts._models.threshold.state import (
    ThresholdEstimates,
    ThresholdSettings,
    gamma_unit,
    rescaled,
)
from jaxts._results.errors import covariances, standard_errors
from jaxts._statistics.scaling import standardise
from jaxts._statistics.transition import Design
from jaxts.core._numerics.information import information
from jaxts.core._threshold.functions import TwoRegimes, loglik_terms


def threshold_information(kind: str, x: Array, table: Array, z: Array) -> tuple[Array, Array]:
    """`x` holds the coefficients, then both variances, or one variance, gamma and thresholds."""
    size = 2 * (table.shape[1] - 1)

    def terms(x: Array) -> Array:
        coefficients, rest = x[:size].reshape(2, -1), x[size:]
        if kind == "step":
            model = TwoRegimes(coefficients, rest, np.inf, jnp.zeros_like(rest))
        else:
            model = TwoRegimes(coefficients, jnp.repeat(rest[:1], 2), rest[1], rest[2:])
        return loglik_terms(kind, model, table, z)

    return information(terms, x)


def parameter_errors(
    errors_kind: str,
    settings: ThresholdSettings,
    kind: str,
    found: ThresholdEstimates,
    design: Design,
) -> TwoRegimes:
    """A step's threshold, and a parameter on a bound, are taken as known."""
    count, (_, centre, scale) = len(design), design.standard
    shift = centre / scale
    coefficients = rescaled(found.coefficients, -shift, 1 / scale).reshape(count, -1)
    size, z = coefficients.shape[1], design.at_delay(found.delay)
    if kind == "step":
        z, rest = np.sign(z - found.threshold), found.sigma2
        units = np.column_stack([scale**2, scale**2])
    else:
        z, z_centre, z_scale = standardise(z)
        threshold = found.threshold - z_centre[:, None]
        rest = np.column_stack([found.sigma2[:, 0], found.gamma, threshold])
        threshold_units = [z_scale] * threshold.shape[1]
        units = np.column_stack([scale**2, 1 / gamma_unit(kind, z_scale), *threshold_units])
    x = np.hstack([coefficients, rest / units])
    free, basis = np.ones(x.shape, bool), np.tile(np.eye(x.shape[1]), (count, 1, 1))
    if kind != "step":
        fixed = stated(settings.fixed, settings, design.panel, design.rows)
        linear = fixed.coefficients.reshape(count, -1)
        free = np.isnan(np.column_stack([linear, fixed.sigma2[:, 0], fixed.gamma, fixed.threshold]))
        free[:, size + 1 :] &= ~found.at_bound
        basis[:, :size, :size] = restriction(fixed.coefficients, design.standard)[:, :-1, :-1]
    hessian, opg = apply(Kernel(threshold_information, kind, width=1), x, design.table, z)

    # An intercept in the data's units takes in the series' centre through the AR terms.
    slopes = np.tile(np.eye(x.shape[1]), (count, 1, 1))
    for first in (0, size // 2):
        slopes[:, first, first + 1 : first + size // 2] = -shift[:, None]
    hessian, opg, slopes = basis.mT @ hessian @ basis, basis.mT @ opg @ basis, slopes @ basis
    covariance = slopes @ covariances(hessian, opg, free, errors_kind) @ slopes.swapaxes(1, 2)
    errors = standard_errors(covariance)
    linear, rest = errors[:, :size].reshape(count, 2, -1), errors[:, size:] * units
    linear[:, :, 0] *= scale[:, None]
    if kind == "step":
        return TwoRegimes(linear, rest, np.nan, np.nan)
    return TwoRegimes(linear, rest[:, :1], rest[:, 1], rest[:, 2:])

"""Standard errors of an ARIMA fit."""

from dataclasses import replace

import numpy as np

from jaxts._engine import Kernel, apply_in_double
from jaxts._models.arima.design import Design, build_design
from jaxts._models.arima.filtering import state_size
from jaxts._models.arima.given import Stated
from jaxts._models.arima.optimise import series_data
from jaxts._models.arima.outliers.patterns import as_regressors
from jaxts._models.arima.predict import Fitted
from jaxts._models.arima.sample import regression_columns
from jaxts._models.arima.state import ARMA_ORDERS, ArimaModel, starting_model
from jaxts._results.errors import covariances, standard_errors
from jaxts.core._arma.predict import Layout, arima_information


def parameter_errors(part: Fitted, kind: str) -> ArimaModel:
    """Errors of the four ARMA parts, `beta` and `sigma2`, on the modelling scale."""
    sample, model, outliers = part.sample, part.estimates, part.estimates.outliers
    season_length, method = part.settings.season_length, part.settings.method
    fixed = Stated.of(part.settings.fixed, part.panel, part.rows)
    if fixed:
        fixed = (
            fixed.for_unit(model.power, model.unit) if part.settings.boxcox is not None else fixed
        )
        sample, model = (
            fixed.taken_out(sample),
            replace(model, terms=model.terms & np.isnan(fixed.beta)),
        )
    if part.settings.outliers and part.has_outliers:
        sample = as_regressors(sample, part.models, outliers, part.settings.outliers.delta)
    terms, order = (
        np.column_stack([model.terms, outliers.present]),
        model.order.astype(np.int64),
    )
    estimates = np.column_stack([model.beta, np.nan_to_num(outliers.effect)])
    columns, which = regression_columns(sample, terms, int(terms.sum(1).max()))
    design = build_design(sample, columns, order, season_length, conditional=method == "css")
    widths = [coefficients.shape[1] for coefficients in model.parts]
    b = design.position(np.take_along_axis(estimates, which, 1))
    x = np.column_stack([*model.parts, b, model.sigma2 / design.scale**2])
    present = [
        np.arange(width) < order[:, at, None] for width, at in zip(widths, ARMA_ORDERS, strict=True)
    ]
    free = np.column_stack([*present, design.kept, np.ones(len(x), bool)])
    if fixed:
        free &= np.isnan(np.column_stack([*fixed.parts, b * np.nan, fixed.sigma2]))

    hessian, opg = _information(design, x, widths, method)
    covariance = covariances(hessian, opg, free, kind)
    regression = slice(sum(widths), -1)
    basis = design.basis * design.scale[:, None, None]
    covariance[:, regression, regression] = (
        basis @ covariance[:, regression, regression] @ basis.swapaxes(1, 2)
    )
    *parts, packed, sigma2 = np.split(
        standard_errors(covariance), np.cumsum([*widths, b.shape[1]]), 1
    )
    beta = np.full(terms.shape, np.nan)
    beta[np.nonzero(design.kept)[0], which[design.kept]] = packed[design.kept]
    errors = starting_model(model.order, model.terms, parts, beta[:, : model.beta.shape[1]])
    return replace(errors, sigma2=sigma2[:, 0] * design.scale**2)


def _information(design: Design, x: np.ndarray, widths: list[int], method: str) -> np.ndarray:
    matrices = np.full((2, len(x), x.shape[1], x.shape[1]), np.nan)
    for on_levels in np.unique(design.gaps).tolist():
        rows = np.flatnonzero((design.gaps == on_levels) & (x[:, -1] > 0))
        if len(rows):
            kind = "css" if method == "css" else "gaps" if on_levels else "exact"
            size = int(state_size(design.order[rows], design.season_length, on_levels).max())
            layout = Layout(kind, size, tuple(widths), design.season_length)  # type: ignore[arg-type]
            data = series_data(design, rows, design.order[rows][:, ARMA_ORDERS], kind, size)
            kernel = Kernel(arima_information, layout, width=8 if size * x.shape[1] < 100 else 1)
            matrices[:, rows] = apply_in_double(kernel, x[rows], data)
    return matrices

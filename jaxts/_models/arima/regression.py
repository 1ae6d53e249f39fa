"""Estimates for a chunk whose orders and regression terms are settled."""

from dataclasses import replace

import numpy as np

from jaxts._engine import in_single_precision
from jaxts._models.arima.design import Design, Held, build_design
from jaxts._models.arima.filtering import Models, forecasts, prediction_errors
from jaxts._models.arima.given import Stated
from jaxts._models.arima.optimise import (
    Optimum,
    Plan,
    coefficients,
    neutral_slots,
    optimise,
    optimise_widely,
    slots_of,
    stacked,
    without_common_roots,
)
from jaxts._models.arima.sample import regression_columns
from jaxts._models.arima.state import (
    ARMA_ORDERS,
    FIRST_EXOG,
    PARTS,
    ArimaEstimates,
    ArimaModel,
    Outliers,
)
from jaxts._models.shared.given import over
from jaxts._results.status import Status, first_status
from jaxts._statistics.roots import is_stable
from jaxts._statistics.trimmed import Sample


def fit_orders(
    sample: Sample,
    order: np.ndarray,
    terms: np.ndarray,
    season_length: int,
    plan: Plan,
    start: ArimaModel | None = None,
    shocks: tuple[np.ndarray, np.ndarray] | None = None,
    fixed: Stated | None = None,
) -> tuple[ArimaEstimates, Design]:
    """The estimates, and the design behind them.

    `terms` says which of the mean, the trend and the sample's regressors each series uses.
    `start` has the same orders. `shocks` are the arguments of `Design.with_shocks`.
    """
    conditional = plan.method == "css"
    if fixed:
        sample, terms = fixed.taken_out(sample), terms & np.isnan(fixed.beta)
    columns, which = regression_columns(sample, terms, max(int(terms.sum(1).max()), plan.columns))
    design = build_design(sample, columns, order, season_length, conditional)
    orders = order[:, ARMA_ORDERS].astype(np.int64)
    lags, free, plain = max(int(orders.max()), 1), orders, np.zeros((len(sample), 4, 1), bool)
    estimates_variance = np.isnan(fixed.sigma2) if fixed else np.ones(len(sample), bool)
    if fixed:
        held = Held(stacked(fixed.parts, lags, np.nan), fixed.sigma2 / design.scale**2)
        design = replace(design, held=held, exact=design.exact & estimates_variance)
        free, plain = orders - (~np.isnan(held.slots)).sum(2), held.plain
    count = free.sum(1) + design.kept.sum(1)
    skipped = (orders[:, 0] + season_length * orders[:, 2]) * conditional
    exact = design.exact & (design.nobs > design.kept.sum(1))
    short = (design.nobs - skipped <= count) | (
        design.nobs <= season_length * (orders * (free > 0))[:, 2:].max(1)
    )
    rows = np.flatnonzero(~exact & ~short)

    found, filtered = Optimum.blank(len(sample), lags, design.kept.shape[1]), rows
    found.slots = neutral_slots(design, np.arange(len(sample)), orders, lags)
    if fixed and not conditional:  # with no coefficient to find, the filter gives the likelihood
        found.value[rows], rows = 0, rows[count[rows] > 0]
    if start is None:
        best = optimise_widely(design, rows, orders[rows], lags, plan)
    else:
        slots = slots_of(tuple(part[rows] for part in start.parts), lags, plain[rows])
        beta = over(design.origin, np.take_along_axis(start.beta, which, 1))
        b = np.nan_to_num(design.position(beta))[rows]
        moving = design if shocks is None else design.with_shocks(*shocks)
        best = optimise(moving, rows, orders[rows], slots, b, plan)
        if len(lost := np.flatnonzero(~best.converged)):
            other = optimise_widely(design, rows[lost], orders[rows[lost]], lags, plan)
            better = other.value < best.value[lost]
            best.put(lost[better], other, better)
    if plan.cancels:
        best = without_common_roots(design, rows, orders[rows], best, plan)
    found.put(rows, best, slice(None))

    parts = tuple(
        part[:, :n] for part, n in zip(coefficients(found.slots, plain), orders.max(0), strict=True)
    )
    beta, used = np.zeros(terms.shape), np.zeros(terms.shape, bool)
    places = (np.nonzero(design.kept)[0], which[design.kept])
    beta[places], used[places] = design.coefficients(found.b)[design.kept], True
    if fixed:
        parts, beta = tuple(map(over, parts, fixed.parts)), over(beta, fixed.beta)
        used |= ~np.isnan(fixed.beta)
        found.value[~(is_stable(parts[0]) & is_stable(parts[2]))] = np.inf
    models = Models(order, parts, season_length)
    models = models.within(plan.limits.orders) if plan.limits else models
    sigma2, loglik = _variance_and_loglik(design, models, found, filtered, plan.method, skipped)
    codes = first_status(
        {
            Status.EXACT: exact,
            Status.TOO_SHORT: short,
            Status.FAILED: ~np.isfinite(found.value) | ~np.isfinite(sigma2) | np.isnan(loglik),
            Status.NOT_CONVERGED: ~found.converged,
            Status.DROPPED_REGRESSORS: (terms & ~used)[:, FIRST_EXOG:].any(1),
            Status.BOUNDARY: found.on_boundary(plain),
        }
    )
    trace = None
    if found.trace.size:
        shift = np.zeros(len(sample))
        redone = rows[design.gaps[rows] | in_single_precision()]
        shift[redone] = loglik[redone] - design.loglik(redone, found.value[redone])
        trace = (design.loglik(np.arange(len(sample)), found.trace.T) + shift).T
    estimates = ArimaEstimates.unfitted(
        codes,
        order=order.astype(np.int16),
        terms=used,
        beta=beta,
        sigma2=over(sigma2, fixed.sigma2) if fixed else sigma2,
        inflation=np.where(estimates_variance, design.nobs / np.maximum(design.nobs - count, 1), 1),
        loglik=loglik,
        nobs=design.nobs,
        n_params=count + estimates_variance,
        trace=trace,
        origin=sample.first,
        outliers=Outliers.none(len(sample)),
        **dict(zip(PARTS, parts, strict=True)),
    )
    return estimates, design


def rehearse_fit(sample: Sample, season_length: int, plan: Plan) -> None:
    """Fit an AR(1) to the first series, only so that the plan's kernel gets compiled."""
    first, order = np.zeros(1, int), np.array([[1, 0, 0, 0, 0, 0]])
    sample = sample.take(first)
    no_terms = np.zeros((1, FIRST_EXOG + sample.exog.shape[1]), bool)
    columns, _ = regression_columns(sample, no_terms, plan.columns)
    design = build_design(sample, columns, order, season_length)
    start = Optimum.blank(1, 1, design.kept.shape[1])
    optimise(design, first, order[:, ARMA_ORDERS], start.slots, start.b, plan)


def rehearse_filters(sample: Sample, season_length: int, most: tuple[int, ...]) -> None:
    """Likewise for the filters that the winners of a search up to these orders will need."""
    sample = sample.take(np.zeros(1, int))
    models = Models.white_noise(np.zeros((1, 6), int), season_length).within(most)
    forecasts(models, sample.y, sample.length, np.zeros(1, bool), np.zeros(1, int), 1)
    prediction_errors(models, sample.y[:, None], sample.length, np.zeros(1, bool))


def _variance_and_loglik(
    design: Design,
    models: Models,
    found: Optimum,
    rows: np.ndarray,
    method: str,
    skipped: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    variance, value = np.zeros(len(design.y)), found.value.copy()
    if method == "css":
        late = np.arange(design.y.shape[1]) >= skipped[rows, None]
        used = np.count_nonzero(late & ~np.isnan(design.y[rows]), 1)
        variance[rows] = np.exp(2 * value[rows] / used)
        value[rows] *= design.nobs[rows] / used
    elif len(rows):
        y = design.y[rows]
        if found.b.shape[1]:
            y -= np.einsum("rti,ri->rt", design.columns[rows], found.b[rows])
        y[np.arange(y.shape[1]) >= design.length[rows, None]] = np.nan
        models = models.take(rows)
        models.order[np.ix_(~design.gaps[rows], [1, 4])] = 0  # the design is differenced already
        errors, variances = prediction_errors(
            models, y[:, None], design.length[rows], design.gaps[rows]
        )
        variance[rows] = (
            np.einsum("rt,rt->r", errors[:, 0], errors[:, 0] / variances) / design.nobs[rows]
        )
        # The solver's value will not do in float32, nor where gaps among the first values shift
        # the likelihood that pulses give by a constant.
        again = design.gaps[rows] | in_single_precision() | bool(design.held)
        again &= np.isfinite(value[rows])
        rows, variances = rows[again], variances[again]
        with np.errstate(invalid="ignore", divide="ignore"):  # a negative variance fails the fit
            logs = np.log(variances, where=~np.isinf(variances), out=np.zeros_like(variances))
            each = np.log(variance[rows])
            if design.held:
                fixed = design.held.variance[rows]
                each = over(each, np.log(fixed) + variance[rows] / fixed - 1)
            value[rows] = 0.5 * (design.nobs[rows] * each + logs.sum(1))
    with np.errstate(over="ignore"):
        return variance * design.scale**2, design.loglik(np.arange(len(value)), value)

"""Exact maximum likelihood for an ARMA model with a mean, from given starting values."""

from dataclasses import replace

import numpy as np

from jaxts._models.arima.optimise import Plan
from jaxts._models.arima.regression import fit_orders
from jaxts._models.arima.shapes import Limits
from jaxts._models.arima.state import FIRST_EXOG, MEAN, starting_model
from jaxts._statistics.roots import is_stable
from jaxts._statistics.trimmed import Sample
from jaxts.core._arma.objective import SOLVER
from jaxts.imsl._estimators.state import Exact

# The solver stops at bounds just inside the unit circle; these margins take them in.
_AR_MARGIN = 1e-6
_MA_MARGIN = 1e-4


def has_unit_root(ar: np.ndarray) -> np.ndarray:
    """Whether maximum likelihood drove an AR root onto the unit circle, where no model exists."""
    return ~is_stable(ar, _AR_MARGIN)


def on_ma_boundary(ma: np.ndarray) -> np.ndarray:
    """Whether an MA root lies on the unit circle, where the likelihood often peaks, or inside."""
    return ~is_stable(-ma, _MA_MARGIN)


def arima_orders(orders: np.ndarray) -> np.ndarray:
    """Rows of (p, q) as rows of (p, d, q, P, D, Q)."""
    full = np.zeros((len(orders), 6), np.int64)
    full[:, [0, 2]] = orders
    return full


def maximise_likelihood(
    sample: Sample,
    orders: np.ndarray,
    start: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None,
    max_iterations: int = SOLVER.max_iterations,
    limits: Limits | None = None,
    cancels: bool = False,
) -> Exact:
    """Estimates for rows of (p, q), from `start = (mean, ar, ma)` or else from several starts.

    With `limits`, all orders share a few kernels. `cancels` is that of a `Plan`.
    """
    terms = np.tile(np.arange(FIRST_EXOG) == MEAN, (len(sample), 1))
    order, first = arima_orders(orders), None
    if start is not None:
        mean, ar, ma = start
        none = np.zeros((len(sample), 0))
        first = starting_model(order, terms, (ar, ma, none, none), terms * mean[:, None])
    solver = replace(SOLVER, max_iterations=max_iterations)
    plan = Plan(limits=limits, cancels=cancels, solver=solver)
    found = fit_orders(sample, order, terms, 1, plan, first)[0]
    mean, kept = found.beta[:, MEAN], ("status", "ar", "ma", "sigma2", "loglik", "nobs")
    return Exact(
        model=np.column_stack([orders, np.tile([1, 0], (len(orders), 1))]),
        mean=mean,
        constant=mean * (1 - found.ar.sum(1)),
        **{name: getattr(found, name) for name in kept},
    )
